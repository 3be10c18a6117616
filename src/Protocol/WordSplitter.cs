using System.Globalization;

namespace Threaded.Protocol;

/// <summary>Splits a line into words with the quoting rules shared by inline commands, config files and redis-cli.</summary>
internal static class WordSplitter
{
    /// <summary>The line's words with quotes and escapes resolved, or null if its quotes are unbalanced.</summary>
    public static string[]? Split(string line)
    {
        byte[] bytes = ByteText.Encode(line);
        var slices = new SliceList();
        return TrySplit(bytes, 0, slices) ? new Arguments(bytes, slices.Range(0, slices.Count)).Texts() : null;
    }

    /// <summary>
    /// Unquotes <paramref name="buffer"/> in place from <paramref name="start"/> to its end and adds a slice for each word.
    /// Fails on an unclosed quote, or a closing quote that no space follows.
    /// </summary>
    public static bool TrySplit(Span<byte> buffer, int start, SliceList words)
    {
        int at = start;
        while (true)
        {
            while (at < buffer.Length && IsSpace(buffer[at])) at++;
            if (at == buffer.Length) return true;

            int wordStart = at;
            while (at < buffer.Length && !EndsBareWord(buffer[at])) at++;
            int wordEnd = at;
            if (at < buffer.Length && buffer[at] is (byte)'"' or (byte)'\'' && !TryUnquote(buffer, ref at, ref wordEnd)) return false;
            words.Add(wordStart, wordEnd - wordStart);
        }
    }

    private static bool TryUnquote(Span<byte> buffer, ref int at, ref int wordEnd)
    {
        byte quote = buffer[at++];
        while (at < buffer.Length)
        {
            byte next = buffer[at++];
            if (next == quote) return at == buffer.Length || IsSpace(buffer[at]);
            if (next == '\\' && at < buffer.Length)
            {
                if (quote == '"') next = ReadEscape(buffer, ref at);
                else if (buffer[at] == '\'') next = buffer[at++];
            }
            buffer[wordEnd++] = next;
        }
        return false;
    }

    private static byte ReadEscape(ReadOnlySpan<byte> buffer, ref int at)
    {
        byte escape = buffer[at++];
        if (escape == 'x' && at + 2 <= buffer.Length && char.IsAsciiHexDigit((char)buffer[at]) && char.IsAsciiHexDigit((char)buffer[at + 1]))
        {
            at += 2;
            return byte.Parse(buffer.Slice(at - 2, 2), NumberStyles.AllowHexSpecifier, CultureInfo.InvariantCulture);
        }
        return (byte)((char)escape switch { 'n' => '\n', 'r' => '\r', 't' => '\t', 'b' => '\b', 'a' => '\a', var other => other });
    }

    private static bool IsSpace(byte character) => character is (byte)' ' or >= (byte)'\t' and <= (byte)'\r';

    private static bool EndsBareWord(byte character) => (char)character is ' ' or '\t' or '\r' or '\n' or '"' or '\'';
}
