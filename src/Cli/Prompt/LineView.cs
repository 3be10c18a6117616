using System.Text;
using Wcwidth;

namespace Threaded.Cli.Prompt;

/// <summary>Draws the line being edited on one row, scrolling sideways to keep the cursor in sight.</summary>
internal static class LineView
{
    public const string ClearScreen = "\e[H\e[2J";
    public const string Plain = "\e[0m";
    public const string Bold = "\e[1m";
    public const string Grey = "\e[90m";

    private const string EraseRest = "\e[0K";

    /// <param name="marked">A part of the text to show in bold.</param>
    public static string Draw(string prompt, string text, int cursor, int columns, string hint = "", Range? marked = null)
    {
        // The last column stays free, because terminals differ in what they do on reaching it.
        if (Width(prompt) >= columns - 2) prompt = "> ";
        text = Quoting.Printable(text);
        int room = columns - 1 - Width(prompt);
        int start = StartOfLastColumns(text.AsSpan(0, cursor), room), end = start + LengthOfFirstColumns(text.AsSpan(start), room);
        string shown = text[start..end];
        hint = Quoting.Printable(hint);
        hint = end < text.Length ? "" : hint[..LengthOfFirstColumns(hint, room - Width(shown))];
        if (marked is { } range)
        {
            int from = Math.Clamp(range.Start.Value, start, end), to = Math.Clamp(range.End.Value, start, end);
            shown = Plain + text[start..from] + Bold + text[from..to] + Plain + text[to..end];
        }
        return $"\r{prompt}{shown}{(hint == "" ? "" : Grey + hint + Plain)}{EraseRest}\r\e[{Width(prompt) + Width(text.AsSpan(start..cursor))}C";
    }

    /// <summary>The whole line, as it stays on the screen.</summary>
    public static string DrawFinished(string prompt, string text) => $"\r{EraseRest}{prompt}{Quoting.Printable(text)}\r\n";

    private static int Width(Rune rune) => rune.IsAscii ? 1 : WidthBeyondAscii(rune);

    private static int WidthBeyondAscii(Rune rune) => Math.Max(0, UnicodeCalculator.GetWidth(rune.Value));

    private static int Width(ReadOnlySpan<char> text)
    {
        int width = 0;
        foreach (Rune rune in text.EnumerateRunes()) width += Width(rune);
        return width;
    }

    private static int LengthOfFirstColumns(ReadOnlySpan<char> text, int columns)
    {
        int length = 0;
        foreach (Rune rune in text.EnumerateRunes())
        {
            if ((columns -= Width(rune)) < 0) break;
            length += rune.Utf16SequenceLength;
        }
        return length;
    }

    private static int StartOfLastColumns(ReadOnlySpan<char> text, int columns)
    {
        while (!text.IsEmpty)
        {
            Rune.DecodeLastFromUtf16(text, out Rune rune, out int length);
            if ((columns -= Width(rune)) < 0) break;
            text = text[..^length];
        }
        return text.Length;
    }
}
