namespace Threaded.Commands.SortedSets;

/// <summary>The arguments of ZMPOP and BZMPOP, from the number of keys on.</summary>
internal readonly record struct MultiPopOptions(int FirstKey, int KeyCount, bool Highest, long Count)
{
    public static bool TryRead(ref Call call, int keyCountIndex, out MultiPopOptions options)
    {
        options = default;
        if (!call.TryInteger(keyCountIndex, 1, long.MaxValue, out long keyCount, "ERR numkeys should be greater than 0"u8)) return false;
        int endIndex = keyCountIndex + 1 + (int)Math.Min(keyCount, call.Args.Count);
        int following = call.Args.Count - 1 - endIndex;
        if (following < 0 || !(call.Args[endIndex].Is("MIN"u8) || call.Args[endIndex].Is("MAX"u8))) return call.Fail(Errors.Syntax);

        long count = 1;
        bool hasCount = following >= 2 && call.Args[endIndex + 1].Is("COUNT"u8);
        if (hasCount && !call.TryInteger(endIndex + 2, 1, long.MaxValue, out count, "ERR count should be greater than 0"u8)) return false;
        options = new MultiPopOptions(keyCountIndex + 1, (int)keyCount, call.Args[endIndex].Is("MAX"u8), count);
        return following == (hasCount ? 2 : 0) || call.Fail(Errors.Syntax);
    }
}
