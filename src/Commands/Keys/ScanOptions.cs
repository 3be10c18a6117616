using System.Globalization;

namespace Threaded.Commands.Keys;

/// <summary>The cursor and options that SCAN, SSCAN, HSCAN and ZSCAN share.</summary>
internal ref struct ScanOptions
{
    private ReadOnlySpan<byte> _pattern;
    private bool _hasPattern;

    /// <summary>About how many elements to look at.</summary>
    public long Count { get; private set; }

    public bool NoValues { get; private set; }

    /// <summary>The index of TYPE's argument, or 0.</summary>
    public int TypeIndex { get; private set; }

    public static bool TryParseCursor(ReadOnlySpan<byte> text, out ulong cursor) =>
        ulong.TryParse(text, NumberStyles.AllowLeadingSign, CultureInfo.InvariantCulture, out cursor);

    public static bool TryReadCursor(ref Call call, int index, out ulong cursor) =>
        TryParseCursor(call.Args[index], out cursor) || call.Fail("ERR invalid cursor"u8);

    /// <summary>Reads the options from <paramref name="first"/> on. <paramref name="scanned"/> is null for the keyspace.</summary>
    public static bool TryRead(scoped ref Call call, int first, ValueKind? scanned, out ScanOptions options)
    {
        options = new ScanOptions { Count = 10 };
        for (int index = first; index < call.Args.Count; index++)
        {
            ReadOnlySpan<byte> option = call.Args[index];
            bool hasValue = index + 1 < call.Args.Count;
            if (hasValue && option.Is("COUNT"u8))
            {
                if (!call.TryInteger(++index, out long count)) return false;
                if (count < 1) return call.Fail(Errors.Syntax);
                options.Count = count;
            }
            else if (hasValue && option.Is("MATCH"u8))
            {
                options._pattern = call.Args[++index];
                options._hasPattern = !options._pattern.SequenceEqual("*"u8);
            }
            else if (hasValue && scanned is null && option.Is("TYPE"u8))
            {
                options.TypeIndex = ++index;
            }
            else if (option.Is("NOVALUES"u8))
            {
                if (scanned != ValueKind.Hash) return call.Fail("ERR NOVALUES option can only be used in HSCAN"u8);
                options.NoValues = true;
            }
            else
            {
                return call.Fail(Errors.Syntax);
            }
        }
        return true;
    }

    /// <summary>Writes the start of the reply. The array of elements must follow.</summary>
    public static void WriteCursor(RespWriter reply, ulong cursor)
    {
        reply.Array(2);
        reply.Bulk((long)cursor);
    }

    public readonly bool Matches(scoped ReadOnlySpan<byte> element) => !_hasPattern || Glob.IsMatch(_pattern, element);
}
