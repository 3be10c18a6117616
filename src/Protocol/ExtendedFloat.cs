using System.Globalization;
using System.Numerics;
using System.Text;

namespace Threaded.Protocol;

/// <summary>
/// An x87 80-bit float, worked out exactly. Redis uses C's <c>long double</c> for INCRBYFLOAT, and with a plain double
/// 0.1 + 0.2 would be stored as 0.30000000000000004 instead of 0.3.
/// </summary>
internal readonly struct ExtendedFloat
{
    private const int MantissaBits = 64;
    private const int MaxMagnitudeBits = 16384;
    private const int MinExponent = -16445;
    private const int LongestText = 5 * 1024 - 1;
    private const int Decimals = 17;

    // The value is _mantissa × 2^_exponent.
    private readonly BigInteger _mantissa;
    private readonly int _exponent;

    private ExtendedFloat(BigInteger mantissa, int exponent, bool isInfinite = false)
    {
        _mantissa = mantissa;
        _exponent = exponent;
        IsInfinite = isInfinite || BigInteger.Abs(mantissa).GetBitLength() + exponent > MaxMagnitudeBits;
    }

    /// <summary>Also true for the sum of opposite infinities, which callers refuse alike.</summary>
    public bool IsInfinite { get; }

    public static ExtendedFloat operator +(ExtendedFloat a, ExtendedFloat b)
    {
        if (a.IsInfinite || b.IsInfinite) return new ExtendedFloat(0, 0, isInfinite: true);
        int exponent = Math.Min(a._exponent, b._exponent);
        return Round((a._mantissa << (a._exponent - exponent)) + (b._mantissa << (b._exponent - exponent)), exponent);
    }

    /// <summary>Accepts what <see cref="DoubleText"/> does, over the wider range.</summary>
    public static bool TryParse(ReadOnlySpan<byte> text, out ExtendedFloat value)
    {
        value = default;
        if (text.Length > LongestText || !DoubleText.TryParse(text, out double approximate, out bool outOfRange)) return false;
        if (text.ContainsAny("xXiI"u8))
        {
            int exponent = double.IsFinite(approximate) && approximate != 0 ? Math.ILogB(approximate) - 52 : 0;
            value = double.IsFinite(approximate) ? new(new BigInteger(Math.ScaleB(approximate, -exponent)), exponent) : new(0, 0, isInfinite: true);
            return !outOfRange;
        }

        string[] parts = Encoding.ASCII.GetString(text).Split('e', 'E');
        int point = parts[0].IndexOf('.');
        var digits = BigInteger.Parse(point < 0 ? parts[0] : parts[0].Remove(point, 1), CultureInfo.InvariantCulture);
        if (digits.IsZero) return true;
        BigInteger power = (parts.Length > 1 ? BigInteger.Parse(parts[1], CultureInfo.InvariantCulture) : 0) - (point < 0 ? 0 : parts[0].Length - point - 1);
        if (BigInteger.Abs(power) > 2 * LongestText) return false;
        value = FromDecimal(digits, (int)power);
        return !value.IsInfinite && !value._mantissa.IsZero;
    }

    /// <summary>A finite value with up to 17 decimals and no exponent.</summary>
    public byte[] Format()
    {
        BigInteger scaled = BigInteger.Abs(_mantissa) * BigInteger.Pow(10, Decimals);
        scaled = _exponent >= 0 ? scaled << _exponent : ShiftRightToEven(scaled, -_exponent);
        string digits = scaled.ToString(CultureInfo.InvariantCulture).PadLeft(Decimals + 1, '0');
        string text = $"{digits[..^Decimals]}.{digits[^Decimals..]}".TrimEnd('0').TrimEnd('.');
        return Encoding.ASCII.GetBytes(_mantissa.Sign < 0 && !scaled.IsZero ? "-" + text : text);
    }

    private static ExtendedFloat FromDecimal(BigInteger digits, int power)
    {
        if (power >= 0) return Round(digits * BigInteger.Pow(10, power), 0);
        BigInteger divisor = BigInteger.Pow(10, -power);
        int shift = (int)divisor.GetBitLength() + MantissaBits + 2;
        BigInteger quotient = BigInteger.DivRem(BigInteger.Abs(digits) << shift, divisor, out BigInteger remainder);
        // A low sticky bit keeps an inexact quotient from looking like a tie.
        return Round(digits.Sign * (remainder.IsZero ? quotient : quotient | 1), -shift);
    }

    private static ExtendedFloat Round(BigInteger mantissa, int exponent)
    {
        BigInteger magnitude = BigInteger.Abs(mantissa);
        int excess = Math.Max((int)magnitude.GetBitLength() - MantissaBits, MinExponent - exponent);
        return excess <= 0 ? new(mantissa, exponent) : new(mantissa.Sign * ShiftRightToEven(magnitude, excess), exponent + excess);
    }

    private static BigInteger ShiftRightToEven(BigInteger magnitude, int bits)
    {
        BigInteger kept = magnitude >> bits;
        int comparedToHalf = (magnitude - (kept << bits)).CompareTo(BigInteger.One << (bits - 1));
        return comparedToHalf > 0 || (comparedToHalf == 0 && !kept.IsEven) ? kept + 1 : kept;
    }
}
