using System.Text;

namespace Threaded.Scripting.Lua.Libraries;

/// <summary>string.format, which follows C's printf.</summary>
internal static class StringFormat
{
    private const int NoPrecision = -1;

    public static int Format(NativeCall call)
    {
        ReadOnlySpan<byte> format = call.Bytes(1);
        var text = new LuaBuffer(call.Thread, stackalloc byte[LuaBuffer.ScratchLength]);
        for (int position = 1, percent; (percent = format.IndexOf((byte)'%')) >= 0;)
        {
            text.Append(format[..percent]);
            format = format[(percent + 1)..];
            if (format.StartsWith("%"u8))
            {
                text.Append('%');
                format = format[1..];
                continue;
            }
            if (++position > call.Count) throw call.ArgumentError(position, "no value");
            Convert(call, position, Conversion.Read(call, ref format), ref text);
        }
        text.Append(format);
        return call.Return(text.ToValue());
    }

    private static void Convert(NativeCall call, int position, Conversion conversion, ref LuaBuffer text)
    {
        Span<byte> scratch = stackalloc byte[LuaNumber.MaxFormattedLength];
        switch (conversion.Letter)
        {
            case 'd' or 'i':
                long signed = call.Int64(position);
                WriteInteger(ref text, conversion, conversion.Sign(signed < 0), signed < 0 ? 0 - (ulong)signed : (ulong)signed, 10);
                break;
            case 'u' or 'o' or 'x' or 'X':
                ulong unsigned = LuaNumber.ToUInt64(call.Number(position));
                uint radix = conversion.Letter switch { 'u' => 10u, 'o' => 8u, _ => 16u };
                ReadOnlySpan<byte> prefix = radix != 16 || unsigned == 0 || !conversion.Has('#') ? [] : conversion.Letter == 'x' ? "0x"u8 : "0X"u8;
                WriteInteger(ref text, conversion, prefix, unsigned, radix);
                break;
            case 'e' or 'E' or 'f' or 'g' or 'G':
                double number = call.Number(position);
                int precision = conversion.Precision == NoPrecision ? 6 : conversion.Precision;
                Span<byte> digits = LuaNumber.Format(Math.Abs(number), char.ToLowerInvariant(conversion.Letter), precision, conversion.Has('#'), scratch);
                if (char.IsUpper(conversion.Letter)) Ascii.ToUpperInPlace(digits, out _);
                conversion.Pad(ref text, conversion.Sign(double.IsNegative(number)), digits, double.IsFinite(number));
                break;
            case 'c':
                scratch[0] = (byte)call.Int32(position);
                if (scratch[0] != 0) conversion.Pad(ref text, [], scratch[..1], mayUseZeros: false);
                else if (!conversion.Has('-')) text.Repeat(' ', conversion.Width - 1);
                break;
            case 's':
                ReadOnlySpan<byte> value = call.Bytes(position);
                // Lua hands a string to C, which stops at a zero byte, unless it is too long to need any formatting.
                if (conversion.Precision != NoPrecision) value = LuaNumber.UpToNul(value[..Math.Min(value.Length, conversion.Precision)]);
                else if (value.Length < 100) value = LuaNumber.UpToNul(value);
                conversion.Pad(ref text, [], value, mayUseZeros: false);
                break;
            case 'q':
                Quote(ref text, call.Bytes(position));
                break;
            default:
                throw call.Error($"invalid option '%{ByteText.Decode(LuaNumber.UpToNul([(byte)conversion.Letter]))}' to 'format'");
        }
    }

    private static void WriteInteger(ref LuaBuffer text, Conversion conversion, ReadOnlySpan<byte> prefix, ulong value, uint radix)
    {
        ReadOnlySpan<byte> alphabet = conversion.Letter == 'X' ? "0123456789ABCDEF"u8 : "0123456789abcdef"u8;
        Span<byte> digits = stackalloc byte[128];
        digits.Fill((byte)'0');
        int count = 0;
        for (; value != 0; value /= radix) digits[^++count] = alphabet[(int)(value % radix)];
        if (radix == 8 && conversion.Has('#')) count++;
        count = Math.Max(count, conversion.Precision == NoPrecision ? 1 : conversion.Precision);
        conversion.Pad(ref text, prefix, digits[^count..], mayUseZeros: conversion.Precision == NoPrecision);
    }

    private static void Quote(ref LuaBuffer text, byte[] value)
    {
        text.Append('"');
        foreach (byte character in value)
        {
            if (character is (byte)'"' or (byte)'\\' or (byte)'\n') text.Append('\\');
            if (character is 0 or (byte)'\r') text.Append(character == 0 ? @"\000"u8 : @"\r"u8);
            else text.Append(character);
        }
        text.Append('"');
    }

    private readonly record struct Conversion(int Flags, int Width, int Precision, char Letter)
    {
        private const string FlagLetters = "-+ #0";

        public static Conversion Read(NativeCall call, ref ReadOnlySpan<byte> format)
        {
            int flags = 0;
            for (int count = 0; !format.IsEmpty && FlagLetters.IndexOf((char)format[0]) is >= 0 and var flag; format = format[1..])
            {
                if (++count > FlagLetters.Length) throw call.Error("invalid format (repeated flags)");
                flags |= 1 << flag;
            }
            int width = ReadNumber(call, ref format), precision = NoPrecision;
            if (format.StartsWith("."u8))
            {
                format = format[1..];
                precision = ReadNumber(call, ref format);
            }
            char letter = format.IsEmpty ? '\0' : (char)format[0];
            format = format[Math.Min(format.Length, 1)..];
            return new Conversion(flags, width, precision, letter);
        }

        public bool Has(char flag) => (Flags & 1 << FlagLetters.IndexOf(flag)) != 0;

        public ReadOnlySpan<byte> Sign(bool negative) => negative ? "-"u8 : Has('+') ? "+"u8 : Has(' ') ? " "u8 : [];

        public void Pad(ref LuaBuffer text, scoped ReadOnlySpan<byte> prefix, scoped ReadOnlySpan<byte> body, bool mayUseZeros)
        {
            int padding = Width - prefix.Length - body.Length;
            bool left = Has('-'), zeros = mayUseZeros && !left && Has('0');
            if (!left && !zeros) text.Repeat(' ', padding);
            text.Append(prefix);
            if (zeros) text.Repeat('0', padding);
            text.Append(body);
            if (left) text.Repeat(' ', padding);
        }

        private static int ReadNumber(NativeCall call, ref ReadOnlySpan<byte> format)
        {
            int number = 0;
            for (int digits = 0; format is [>= (byte)'0' and <= (byte)'9', ..]; format = format[1..])
            {
                if (++digits > 2) throw call.Error("invalid format (width or precision too long)");
                number = 10 * number + format[0] - '0';
            }
            return number;
        }
    }
}
