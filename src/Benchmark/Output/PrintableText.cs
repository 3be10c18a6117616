using System.Globalization;

namespace Threaded.Benchmark.Output;

internal static class PrintableText
{
    /// <summary>Escapes control characters, so that text from the server or the user stays one harmless line.</summary>
    public static string Of(string text) =>
        string.Concat(text.Select(letter => char.IsControl(letter) ? $"\\x{(int)letter:x2}" : $"{letter}"));

    public static string Fixed(this double value, int decimals) => value.ToString($"F{decimals}", CultureInfo.InvariantCulture);
}
