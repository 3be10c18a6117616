using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using Threaded.Protocol;

namespace Threaded.Storage.Packed;

/// <summary>
/// Encodes and decodes one listpack entry: a body (a tag byte and its data), then the body's length, written so that it
/// can be read backwards. Nothing here checks bounds. Little-endian, as every platform that .NET supports is.
/// </summary>
internal static class ListpackEntry
{
    public const byte Terminator = 0xFF;

    /// <summary>The most that an entry adds to the length of its text.</summary>
    public const int MaxOverheadBytes = 10;

    private const byte ShortText = 0x80, Integer13 = 0xC0, MediumText = 0xE0, LongText = 0xF0;
    private const byte Integer16 = 0xF1, Integer24 = 0xF2, Integer32 = 0xF3, Integer64 = 0xF4;
    private const int LongestShortText = 63, LongestMediumText = 4095;

    /// <summary>How many bytes <see cref="BodyBytes(ref byte)"/> reads of an entry with this tag, or 0 if no entry has it.</summary>
    public static int PrefixBytes(byte tag) => tag switch { < MediumText => 1, < LongText => 2, LongText => 5, <= Integer64 => 1, _ => 0 };

    public static long BodyBytes(ref byte entry) => entry switch
    {
        < ShortText => 1,
        < Integer13 => 1 + (entry & LongestShortText),
        < MediumText => 2,
        < LongText => 2 + MediumLength(ref entry),
        LongText => 5L + Data<uint>(ref entry),
        Integer64 => 9,
        _ => entry - Integer16 + 3,
    };

    /// <summary>The size of the whole entry.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static int SizeAt(ref byte entry)
    {
        int tag = entry;
        if (tag < ShortText) return 2;
        return tag < Integer13 ? tag - ShortText + 2 : WithTrailer((int)BodyBytes(ref entry));
    }

    /// <summary>The size of the entry that ends just before <paramref name="next"/>.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static int SizeBefore(ref byte next)
    {
        int part = Unsafe.Subtract(ref next, 1), body = part & 127, trailer = 1;
        for (; part >= 128; trailer++)
        {
            part = Unsafe.Subtract(ref next, trailer + 1);
            body |= (part & 127) << 7 * trailer;
        }
        return body + trailer;
    }

    /// <summary>The size of the entry that <see cref="Write"/> makes.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static int SizeOf(Element element) => WithTrailer(BodyBytes(element));

    // The format's thresholds are one short of what seven bits a byte could hold.
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static int TrailerBytes(long body) => body switch { <= 127 => 1, < 16383 => 2, < 2097151 => 3, < 268435455 => 4, _ => 5 };

    /// <summary>One byte of the trailer of a body, counted from the trailer's start.</summary>
    public static byte TrailerByte(long body, int index) => (byte)(body >> 7 * (TrailerBytes(body) - 1 - index) & 127 | (index > 0 ? 128L : 0));

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static Element Read(ref byte entry)
    {
        int tag = entry;
        if (tag < ShortText) return new Element(tag);
        return tag < Integer13 ? new Element(ref Unsafe.Add(ref entry, 1), tag - ShortText) : ReadWide(ref entry);
    }

    /// <summary>
    /// Writes up to <paramref name="count"/> entries as bulk strings, for as long as they are short texts that fit in <paramref name="room"/>.
    /// </summary>
    [MethodImpl(MethodImplOptions.NoInlining)]
    public static (int Entries, int BytesRead, int BytesWritten) WriteShortTexts(ref byte first, long count, Span<byte> room)
    {
        int entries = 0, read = 0, written = 0;
        for (; entries < count; entries++)
        {
            int length = Unsafe.Add(ref first, read) - ShortText;
            if ((uint)length > LongestShortText || length + ShortBulk.OverheadBytes > room.Length - written) break;
            written += ShortBulk.Write(MemoryMarshal.CreateReadOnlySpan(ref Unsafe.Add(ref first, read + 1), length), ref room[written]);
            read += length + 2;
        }
        return (entries, read, written);
    }

    public static void Write(ref byte entry, Element element)
    {
        int body = BodyBytes(element);
        if (element.IsInteger) WriteInteger(ref entry, element.Integer, body);
        else WriteText(ref entry, element.Bytes, body);

        if (body <= 127) Unsafe.Add(ref entry, body) = (byte)body;
        else for (int i = 0; i < TrailerBytes(body); i++) Unsafe.Add(ref entry, body + i) = TrailerByte(body, i);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static int WithTrailer(int body) => body + TrailerBytes(body);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static int BodyBytes(Element element)
    {
        if (element.IsInteger) return IntegerBodyBytes(element.Integer);
        int length = element.Bytes.Length;
        return length + (length <= LongestShortText ? 1 : length <= LongestMediumText ? 2 : 5);
    }

    private static int IntegerBodyBytes(long value) => value switch
    {
        >= 0 and <= 127 => 1,
        >= -4096 and <= 4095 => 2,
        >= short.MinValue and <= short.MaxValue => 3,
        >= -(1 << 23) and < 1 << 23 => 4,
        >= int.MinValue and <= int.MaxValue => 5,
        _ => 9,
    };

    private static Element ReadWide(ref byte entry) => entry switch
    {
        < MediumText => new Element((entry << 8 | Unsafe.Add(ref entry, 1)) << 19 >> 19),
        < LongText => new Element(ref Unsafe.Add(ref entry, 2), MediumLength(ref entry)),
        LongText => new Element(ref Unsafe.Add(ref entry, 5), Data<int>(ref entry)),
        Integer16 => new Element(Data<short>(ref entry)),
        Integer24 => new Element(Unsafe.ReadUnaligned<int>(ref entry) >> 8),
        Integer32 => new Element(Data<int>(ref entry)),
        _ => new Element(Data<long>(ref entry)),
    };

    private static void WriteInteger(ref byte entry, long value, int body)
    {
        if (body <= 2)
        {
            entry = (byte)(Integer13 | value >> 8 & 0x1F);
            Unsafe.Add(ref entry, body - 1) = (byte)value;
            return;
        }
        entry = body == 9 ? Integer64 : (byte)(Integer16 + body - 3);
        for (int i = 1; i < body; i++, value >>= 8) Unsafe.Add(ref entry, i) = (byte)value;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static void WriteText(ref byte entry, ReadOnlySpan<byte> text, int body)
    {
        if (text.Length <= LongestShortText)
        {
            entry = (byte)(ShortText | text.Length);
        }
        else if (text.Length <= LongestMediumText)
        {
            entry = (byte)(MediumText | text.Length >> 8);
            Unsafe.Add(ref entry, 1) = (byte)text.Length;
        }
        else
        {
            entry = LongText;
            Unsafe.WriteUnaligned(ref Unsafe.Add(ref entry, 1), text.Length);
        }
        text.CopyTo(MemoryMarshal.CreateSpan(ref Unsafe.Add(ref entry, body - text.Length), text.Length));
    }

    private static int MediumLength(ref byte entry) => (entry & 0x0F) << 8 | Unsafe.Add(ref entry, 1);

    private static T Data<T>(ref byte entry) where T : unmanaged => Unsafe.ReadUnaligned<T>(ref Unsafe.Add(ref entry, 1));
}
