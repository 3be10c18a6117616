using System.Text;

namespace Threaded.Cli.Output;

/// <summary>Turns bytes into the quoted form that the prompt accepts, and back.</summary>
internal static class Quoting
{
    private const string Special = "\\\"\n\r\t\a\b";
    private const string SpecialNames = "\\\"nrtab";
    private const string HexDigits = "0123456789abcdef";

    public static string Quote(ReadOnlySpan<byte> bytes) => $"\"{Escape(bytes)}\"";

    public static string Escape(ReadOnlySpan<byte> bytes)
    {
        var text = new StringBuilder(bytes.Length);
        foreach (byte next in bytes)
        {
            if (Special.IndexOf((char)next) is >= 0 and var index) text.Append('\\').Append(SpecialNames[index]);
            else if (next is >= (byte)' ' and <= (byte)'~') text.Append((char)next);
            else text.Append("\\x").Append(HexDigits[next >> 4]).Append(HexDigits[next & 15]);
        }
        return text.ToString();
    }

    /// <summary>Null unless it is exactly one word.</summary>
    public static string? Unquote(string word) => WordSplitter.Split(word) is [var only] ? only : null;

    /// <summary>The text with a space for each character that could move the cursor or start an escape sequence.</summary>
    public static string Printable(string text) => string.Concat(text.Select(character => char.IsControl(character) ? ' ' : character));
}
