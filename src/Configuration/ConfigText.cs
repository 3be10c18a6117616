using System.Text;
using Threaded.Protocol;

namespace Threaded.Configuration;

/// <summary>The lines and words of a config or ACL file, however an editor saved it.</summary>
internal static class ConfigText
{
    /// <summary>Splits at LF, CRLF or CR, after honouring a UTF-8 or UTF-16 byte-order mark. Other bytes are kept as they are.</summary>
    /// <exception cref="InvalidDataException">The content is not text.</exception>
    public static string[] Lines(ReadOnlySpan<byte> content)
    {
        string text = content switch
        {
            [0xEF, 0xBB, 0xBF, ..] => ByteText.Decode(content[3..]),
            [0xFF, 0xFE, ..] => Encoding.Unicode.GetString(content[2..]),
            [0xFE, 0xFF, ..] => Encoding.BigEndianUnicode.GetString(content[2..]),
            _ => ByteText.Decode(content),
        };
        if (text.Contains('\0')) throw new InvalidDataException("it contains NUL bytes; save it as UTF-8 text");
        return text.Split(["\r\n", "\n", "\r"], StringSplitOptions.None);
    }

    /// <summary>A warning if the line was saved in a legacy code page, in which a password would not match what clients send. Otherwise null.</summary>
    public static string? EncodingWarning(string line, string source, int number) => System.Text.Unicode.Utf8.IsValid(ByteText.Encode(line))
        ? null
        : $"WARNING: line {number} of {source} is not UTF-8. Its bytes are used as they are; if they were meant as text, save the file as UTF-8.";

    /// <summary>A line that <see cref="WordSplitter.Split"/> splits into exactly these words.</summary>
    public static string Line(IEnumerable<string> words) => string.Join(' ', words.Select(Quote));

    private static string Quote(string word)
    {
        if (word.Length > 0 && word.All(character => character is > ' ' and <= '~' and not ('"' or '\''))) return word;
        var quoted = new StringBuilder("\"");
        foreach (byte next in ByteText.Encode(word))
        {
            if (next is (byte)'"' or (byte)'\\') quoted.Append('\\').Append((char)next);
            else if (next is >= (byte)' ' and <= (byte)'~') quoted.Append((char)next);
            else quoted.Append("\\x").Append(Convert.ToHexStringLower([next]));
        }
        return quoted.Append('"').ToString();
    }
}
