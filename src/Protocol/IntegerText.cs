using System.Buffers.Text;

namespace Threaded.Protocol;

/// <summary>Integers in their one canonical spelling: no plus sign, spaces, leading zeros or "-0".</summary>
internal static class IntegerText
{
    public const int MaxLength = 20;

    public static bool TryParse(ReadOnlySpan<byte> text, out long value)
    {
        value = 0;
        if (text.IsEmpty || text.Length > MaxLength) return false;
        bool negative = text[0] == '-';
        ReadOnlySpan<byte> digits = negative ? text[1..] : text;
        if (digits.IsEmpty || digits.Length > 19) return false;
        if (digits[0] == '0') return text.Length == 1;

        ulong magnitude = 0;
        foreach (byte character in digits)
        {
            uint digit = (uint)(character - '0');
            if (digit > 9) return false;
            magnitude = magnitude * 10 + digit;
        }
        if (magnitude > (negative ? 1UL << 63 : long.MaxValue)) return false;
        value = negative ? (long)(0 - magnitude) : (long)magnitude;
        return true;
    }

    /// <summary>Writes into <paramref name="scratch"/>, of at least <see cref="MaxLength"/> bytes, and returns the part used.</summary>
    public static Span<byte> Format(long value, Span<byte> scratch)
    {
        Utf8Formatter.TryFormat(value, scratch, out int length);
        return scratch[..length];
    }
}
