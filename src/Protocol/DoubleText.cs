using System.Globalization;

namespace Threaded.Protocol;

/// <summary>Doubles as Redis reads and prints them.</summary>
internal static class DoubleText
{
    public const int MaxLength = 32;

    private const NumberStyles Decimal = NumberStyles.AllowLeadingSign | NumberStyles.AllowDecimalPoint | NumberStyles.AllowExponent;
    private const double LargestPlainInteger = long.MaxValue / 2;

    /// <summary>Reads a score-like argument. Refuses NaN, and finite text that overflows or underflows to zero.</summary>
    public static bool TryParse(ReadOnlySpan<byte> text, out double value) => TryParse(text, out value, out bool outOfRange) && !outOfRange;

    /// <summary>Reads decimal, hexadecimal and infinite forms as C's strtod does, but never NaN.</summary>
    public static bool TryParse(ReadOnlySpan<byte> text, out double value, out bool outOfRange)
    {
        outOfRange = false;
        if (text.Length <= 15 && IntegerText.TryParse(text, out long integer))
        {
            value = integer;
            return true;
        }

        value = 0;
        if (text.IsEmpty) return false;
        double sign = text[0] == '-' ? -1 : 1;
        ReadOnlySpan<byte> unsigned = text[0] is (byte)'-' or (byte)'+' ? text[1..] : text;
        if (unsigned.Is("inf"u8) || unsigned.Is("infinity"u8))
        {
            value = sign * double.PositiveInfinity;
            return true;
        }
        // The BCL also accepts "NaN" and trailing NUL bytes.
        if (unsigned.IsEmpty || unsigned[^1] == 0 || !(char.IsAsciiDigit((char)unsigned[0]) || unsigned[0] == '.')) return false;

        bool hexadecimal = unsigned.Length > 2 && unsigned[..2].Is("0x"u8);
        if (hexadecimal) unsigned = unsigned[2..];
        int exponentAt = unsigned.IndexOfAny(hexadecimal ? "pP"u8 : "eE"u8);
        ReadOnlySpan<byte> mantissa = exponentAt < 0 ? unsigned : unsigned[..exponentAt];
        bool parsed = hexadecimal
            ? TryParseHexadecimal(mantissa, exponentAt < 0 ? "0"u8 : unsigned[(exponentAt + 1)..], out value)
            : double.TryParse(unsigned, Decimal, CultureInfo.InvariantCulture, out value);
        outOfRange = double.IsInfinity(value) || (value == 0 && mantissa.ContainsAnyExcept("0."u8));
        value *= sign;
        return parsed;
    }

    /// <summary>Writes the shortest text that reads back exactly into <paramref name="scratch"/>, of at least <see cref="MaxLength"/> bytes.</summary>
    public static Span<byte> Format(double value, Span<byte> scratch) =>
        value != 0 && Math.Abs(value) <= LargestPlainInteger && double.IsInteger(value) ? IntegerText.Format((long)value, scratch) : FormatAsFloat(value, scratch);

    /// <summary>Like <see cref="Format"/>, but a round number may get an exponent, as in <c>1e+9</c>.</summary>
    public static Span<byte> FormatAsFloat(double value, Span<byte> scratch)
    {
        if (double.IsNaN(value)) return Copy("nan"u8, scratch);
        if (double.IsInfinity(value)) return Copy(value > 0 ? "inf"u8 : "-inf"u8, scratch);
        if (value == 0) return Copy(double.IsNegative(value) ? "-0"u8 : "0"u8, scratch);

        int length = 0;
        if (value < 0) scratch[length++] = (byte)'-';
        Span<byte> digits = SignificantDigits(Math.Abs(value), "R", stackalloc byte[MaxLength], out int pointAt);
        return scratch[..(length + LayOut(digits, pointAt, scratch[length..]))];
    }

    /// <summary>The significant digits that a BCL format gives a positive number, and how many of them stand before the decimal point.</summary>
    public static Span<byte> SignificantDigits(double magnitude, string format, Span<byte> scratch, out int pointAt)
    {
        magnitude.TryFormat(scratch, out int length, format, CultureInfo.InvariantCulture);
        Span<byte> digits = scratch[..length];
        int exponent = 0;
        if (digits.IndexOf((byte)'E') is >= 0 and var exponentAt)
        {
            exponent = int.Parse(digits[(exponentAt + 1)..], CultureInfo.InvariantCulture);
            digits = digits[..exponentAt];
        }
        pointAt = digits.IndexOf((byte)'.');
        if (pointAt < 0)
        {
            pointAt = digits.Length;
        }
        else
        {
            digits[(pointAt + 1)..].CopyTo(digits[pointAt..]);
            digits = digits[..^1];
        }
        int leadingZeros = digits.IndexOfAnyExcept((byte)'0');
        pointAt += exponent - leadingZeros;
        return digits[leadingZeros..].TrimEnd((byte)'0');
    }

    private static int LayOut(ReadOnlySpan<byte> digits, int pointAt, Span<byte> text)
    {
        int trailingZeros = pointAt - digits.Length;
        int exponent = pointAt - 1;
        if (trailingZeros is >= 0 and <= 7)
        {
            digits.CopyTo(text);
            text[digits.Length..pointAt].Fill((byte)'0');
            return pointAt;
        }
        if (trailingZeros < 0 && (trailingZeros > -7 || Math.Abs(exponent) < 4))
        {
            if (pointAt > 0) return WithPoint(digits, pointAt, text);
            text[..(2 - pointAt)].Fill((byte)'0');
            text[1] = (byte)'.';
            digits.CopyTo(text[(2 - pointAt)..]);
            return 2 - pointAt + digits.Length;
        }
        int length = digits.Length == 1 ? Copy(digits, text).Length : WithPoint(digits, 1, text);
        length += Copy(exponent < 0 ? "e-"u8 : "e+"u8, text[length..]).Length;
        return length + IntegerText.Format(Math.Abs(exponent), text[length..]).Length;
    }

    private static int WithPoint(ReadOnlySpan<byte> digits, int pointAt, Span<byte> text)
    {
        digits[..pointAt].CopyTo(text);
        text[pointAt] = (byte)'.';
        digits[pointAt..].CopyTo(text[(pointAt + 1)..]);
        return digits.Length + 1;
    }

    private static bool TryParseHexadecimal(ReadOnlySpan<byte> mantissa, ReadOnlySpan<byte> exponentText, out double value)
    {
        value = 0;
        if (!int.TryParse(exponentText, NumberStyles.AllowLeadingSign, CultureInfo.InvariantCulture, out int written)) return false;
        long exponent = written;
        ulong bits = 0;
        bool afterPoint = false, anyDigit = false;
        foreach (byte character in mantissa)
        {
            if (character == '.' && !afterPoint)
            {
                afterPoint = true;
                continue;
            }
            if (!char.IsAsciiHexDigit((char)character)) return false;
            anyDigit = true;
            uint digit = (uint)(character <= '9' ? character - '0' : (character | 0x20) - 'a' + 10);
            bool fits = bits >> 60 == 0;
            // Digits that do not fit can only break a rounding tie, which one sticky bit records.
            bits = fits ? bits << 4 | digit : bits | Math.Min(digit, 1);
            exponent += (fits ? 0 : 4) - (afterPoint ? 4 : 0);
        }
        value = Math.ScaleB(bits, (int)Math.Clamp(exponent, -5000, 5000));
        return anyDigit;
    }

    private static Span<byte> Copy(ReadOnlySpan<byte> text, Span<byte> scratch)
    {
        text.CopyTo(scratch);
        return scratch[..text.Length];
    }
}
