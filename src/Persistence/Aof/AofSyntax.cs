namespace Threaded.Persistence.Aof;

/// <summary>What was found at one place in an AOF.</summary>
/// <param name="Length">Of a complete command. Otherwise, how far in the fault lies or the unfinished argument starts.</param>
/// <param name="MissingBytes">If incomplete, the least that must follow.</param>
internal readonly record struct CommandExtent(ParseStatus Status, int Length, int Words = 0, Slice Name = default, long MissingBytes = 1, string? Fault = null);

/// <summary>
/// Measures commands by the AOF's rules, which are stricter than a connection's: no inline or empty commands, and every line end is
/// checked, since here a wrong byte means a damaged file.
/// </summary>
internal static class AofSyntax
{
    private const int MaxDigits = 10;

    public static CommandExtent Measure(ReadOnlySpan<byte> bytes)
    {
        int at = 0;
        Slice name = default;
        if (ReadHeader(bytes, ref at, '*', out int words) is { } badCount) return badCount;
        if (words == 0) return Invalid(0, "A command has no words");
        for (int word = 0; word < words; word++)
        {
            if (ReadHeader(bytes, ref at, '$', out int length) is { } badLength) return badLength;
            long missing = length + 2L - (bytes.Length - at);
            if (missing > 0) return new CommandExtent(ParseStatus.Incomplete, at, MissingBytes: missing);
            if (word == 0) name = new Slice(at, length);
            at += length;
            if (ReadLineEnd(bytes, ref at) is { } badEnd) return badEnd;
        }
        return new CommandExtent(ParseStatus.Complete, at, words, name);
    }

    /// <summary>Whether the bytes end in one or more whole commands that start after a line end.</summary>
    public static bool EndsInCommands(ReadOnlySpan<byte> bytes)
    {
        for (int found; (found = bytes.IndexOf("\r\n*"u8)) >= 0;)
        {
            bytes = bytes[(found + 2)..];
            if (Measure(bytes) is { Status: ParseStatus.Complete } last && last.Length == bytes.Length) return true;
        }
        return false;
    }

    private static CommandExtent? ReadHeader(ReadOnlySpan<byte> bytes, ref int at, char prefix, out int value)
    {
        value = 0;
        if (at == bytes.Length) return new CommandExtent(ParseStatus.Incomplete, at);
        if (bytes[at] != prefix) return Invalid(at, $"Expected prefix '{prefix}', got byte 0x{bytes[at]:x2}");
        int first = ++at;
        long number = 0;
        for (; at < bytes.Length && at - first < MaxDigits && char.IsAsciiDigit((char)bytes[at]); at++) number = number * 10 + bytes[at] - '0';
        if (at == bytes.Length) return new CommandExtent(ParseStatus.Incomplete, at);
        if (at == first || number > int.MaxValue || (bytes[first] == '0' && at - first > 1)) return Invalid(first, "Expected a length");
        value = (int)number;
        return ReadLineEnd(bytes, ref at);
    }

    private static CommandExtent? ReadLineEnd(ReadOnlySpan<byte> bytes, ref int at)
    {
        foreach (byte expected in "\r\n"u8)
        {
            if (at == bytes.Length) return new CommandExtent(ParseStatus.Incomplete, at);
            if (bytes[at] != expected) return Invalid(at, $"Expected a line end, got byte 0x{bytes[at]:x2}");
            at++;
        }
        return null;
    }

    private static CommandExtent Invalid(int at, string fault) => new(ParseStatus.Invalid, at, Fault: fault);
}
