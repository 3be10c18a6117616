using System.Globalization;

namespace Threaded.Scripting.Lua;

/// <summary>Numbers as Lua reads, prints and truncates them, which is as C does on x86-64.</summary>
internal static class LuaNumber
{
    public const int MaxLength = 32;

    /// <summary>Room for any double at a precision of up to 99.</summary>
    public const int MaxFormattedLength = 420;

    private const int DefaultPrecision = 14;
    private const int ExactLength = 800;

    public static ReadOnlySpan<byte> Whitespace => " \t\n\v\f\r"u8;

    public static long ToInt64(double number) => number is >= long.MinValue and < long.MaxValue ? (long)number : long.MinValue;

    public static ulong ToUInt64(double number) =>
        number >= long.MaxValue ? (ulong)(ToInt64(number + long.MinValue) ^ long.MinValue) : (ulong)ToInt64(number);

    public static bool TryParse(ReadOnlySpan<byte> text, out double number)
    {
        text = UpToNul(text).Trim(Whitespace);
        if (DoubleText.TryParse(text, out number, out _)) return true;
        number = Math.CopySign(double.NaN, text.StartsWith("-"u8) ? -1 : 1);
        return text.Is("nan"u8) || text.Is("-nan"u8) || text.Is("+nan"u8);
    }

    /// <summary>The part of a string that C would see.</summary>
    public static ReadOnlySpan<byte> UpToNul(ReadOnlySpan<byte> text) => text.IndexOf((byte)0) is >= 0 and var end ? text[..end] : text;

    /// <summary>Prints as "%.14g" does.</summary>
    public static Span<byte> Format(double number, Span<byte> scratch)
    {
        if (number != 0 && Math.Abs(number) < 1e14 && double.IsInteger(number)) return IntegerText.Format((long)number, scratch);
        return Format(number, 'g', DefaultPrecision, alternate: false, scratch);
    }

    /// <summary>Prints as printf's conversions e, f and g do; <paramref name="alternate"/> is its '#' flag.</summary>
    public static Span<byte> Format(double number, char conversion, int precision, bool alternate, Span<byte> text)
    {
        int length = 0;
        if (double.IsNegative(number)) text[length++] = (byte)'-';
        if (!double.IsFinite(number))
        {
            (double.IsNaN(number) ? "nan"u8 : "inf"u8).CopyTo(text[length..]);
            return text[..(length + 3)];
        }

        int wanted = conversion switch { 'e' => precision + 1, 'g' => Math.Max(precision, 1), _ => precision };
        Span<byte> digits = Round(Math.Abs(number), wanted, afterPoint: conversion == 'f', stackalloc byte[ExactLength], out int pointAt);
        int exponent = pointAt - 1;
        bool scientific = conversion == 'e' || (conversion == 'g' && (exponent < -4 || exponent >= wanted));
        if (scientific) pointAt = 1;
        int decimals = conversion == 'g' ? Math.Max((alternate ? wanted : digits.Length) - pointAt, 0) : precision;

        if (pointAt <= 0) text[length++] = (byte)'0';
        for (int i = 0; i < pointAt; i++) text[length++] = DigitAt(digits, i);
        if (decimals > 0 || alternate) text[length++] = (byte)'.';
        for (int i = 0; i < decimals; i++) text[length++] = DigitAt(digits, pointAt + i);
        if (!scientific) return text[..length];
        exponent.TryFormat(text[length..], out int written, @"\e+00;\e-00", CultureInfo.InvariantCulture);
        return text[..(length + written)];
    }

    private static byte DigitAt(ReadOnlySpan<byte> digits, int index) => (uint)index < (uint)digits.Length ? digits[index] : (byte)'0';

    // The BCL rounds ties away from zero and C to even, so the rounding is done here.
    private static Span<byte> Round(double magnitude, int wanted, bool afterPoint, Span<byte> scratch, out int pointAt)
    {
        Span<byte> digits = Digits(magnitude, "R", scratch, out pointAt);
        int kept = afterPoint ? pointAt + wanted : wanted;
        bool shortestWillDo = kept < digits.Length ? kept < 0 || !digits[kept..].SequenceEqual("5"u8) : kept <= 15;
        if (!shortestWillDo || double.IsSubnormal(magnitude))
        {
            digits = Digits(magnitude, "E770", scratch, out pointAt);
            kept = afterPoint ? pointAt + wanted : wanted;
        }
        if (kept >= digits.Length) return digits;
        if (kept < 0) return [];

        bool tie = digits[kept..].SequenceEqual("5"u8);
        if (tie ? DigitAt(digits, kept - 1) % 2 == 0 : digits[kept] < '5') return digits[..kept].TrimEnd((byte)'0');
        digits = digits[..kept].TrimEnd((byte)'9');
        if (digits.IsEmpty)
        {
            pointAt++;
            scratch[0] = (byte)'1';
            return scratch[..1];
        }
        digits[^1]++;
        return digits;
    }

    /// <summary>The significant digits, and how many of them stand before the decimal point.</summary>
    private static Span<byte> Digits(double magnitude, string format, Span<byte> scratch, out int pointAt)
    {
        pointAt = 1;
        return magnitude == 0 ? [] : DoubleText.SignificantDigits(magnitude, format, scratch, out pointAt);
    }
}
