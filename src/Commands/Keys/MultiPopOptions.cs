namespace Threaded.Commands.Keys;

/// <summary>The arguments of LMPOP, ZMPOP and their blocking forms, from the number of keys on.</summary>
internal readonly record struct MultiPopOptions(int FirstKey, int KeyCount, bool FromEnd, long Count)
{
    /// <summary>The two words name the start and the end of the collection: LEFT and RIGHT, or MIN and MAX.</summary>
    public static bool TryRead(ref Call call, int keyCountIndex, ReadOnlySpan<byte> startWord, ReadOnlySpan<byte> endWord, out MultiPopOptions options)
    {
        options = default;
        if (!call.TryInteger(keyCountIndex, 1, long.MaxValue, out long keyCount, "ERR numkeys should be greater than 0"u8)) return false;
        int firstKey = keyCountIndex + 1;
        if (keyCount >= call.Args.Count - firstKey) return call.Fail(Errors.Syntax);

        int index = firstKey + (int)keyCount;
        ReadOnlySpan<byte> side = call.Args[index++];
        bool fromEnd = !side.Is(startWord);
        if (fromEnd && !side.Is(endWord)) return call.Fail(Errors.Syntax);

        long count = 1;
        if (index + 1 < call.Args.Count && call.Args[index].Is("COUNT"u8))
        {
            if (!call.TryInteger(index + 1, 1, long.MaxValue, out count, "ERR count should be greater than 0"u8)) return false;
            index += 2;
        }
        options = new MultiPopOptions(firstKey, (int)keyCount, fromEnd, count);
        return index == call.Args.Count || call.Fail(Errors.Syntax);
    }
}
