using System.Buffers.Binary;
using Threaded.Protocol;

namespace Threaded.Commands.Bitmaps;

internal enum Overflow
{
    Wrap,
    Saturate,
    Fail,
}

/// <summary>An integer of up to 64 bits, at any bit offset of a string.</summary>
internal readonly record struct BitField(bool IsSigned, int Width, long Offset)
{
    private const int WindowBytes = 16;

    /// <summary>The length of the shortest string that holds the field.</summary>
    public long EndByte => (Offset + Width + 7) >> 3;

    private long Max => (long)((1UL << (IsSigned ? Width - 1 : Width)) - 1);

    private long Min => IsSigned ? ~Max : 0;

    private int BitsAfterInWindow => WindowBytes * 8 - Width - (int)(Offset & 7);

    /// <summary>Reads "i1" to "i64", or "u1" to "u63".</summary>
    public static bool TryParseType(ReadOnlySpan<byte> text, out BitField field)
    {
        field = default;
        if (text is not [(byte)'i' or (byte)'u', ..] || !IntegerText.TryParse(text[1..], out long width)) return false;
        field = new BitField(text[0] == 'i', (int)width, 0);
        return width >= 1 && width <= (field.IsSigned ? 64 : 63);
    }

    /// <summary>Bits beyond the end are clear.</summary>
    public long Read(ReadOnlySpan<byte> bytes) => Wrap((ulong)(ReadWindow(bytes) >> BitsAfterInWindow));

    public void Write(Span<byte> bytes, long value)
    {
        UInt128 mask = (UInt128)(ulong.MaxValue >> (64 - Width)) << BitsAfterInWindow;
        Span<byte> window = stackalloc byte[WindowBytes];
        BinaryPrimitives.WriteUInt128BigEndian(window, ReadWindow(bytes) & ~mask | (UInt128)(ulong)value << BitsAfterInWindow & mask);
        Span<byte> target = bytes[(int)(Offset >> 3)..(int)EndByte];
        window[..target.Length].CopyTo(target);
    }

    /// <summary>What to store for <paramref name="wanted"/>. False if it does not fit and the policy is to fail.</summary>
    public bool TryFit(Int128 wanted, Overflow overflow, out long value)
    {
        value = overflow == Overflow.Wrap ? Wrap((ulong)wanted) : (long)Int128.Clamp(wanted, Min, Max);
        return overflow != Overflow.Fail || value == wanted;
    }

    private long Wrap(ulong bits) => IsSigned ? (long)bits << (64 - Width) >> (64 - Width) : (long)bits & Max;

    private UInt128 ReadWindow(ReadOnlySpan<byte> bytes)
    {
        bytes = bytes[(int)Math.Min(Offset >> 3, bytes.Length)..];
        if (bytes.Length >= WindowBytes) return BinaryPrimitives.ReadUInt128BigEndian(bytes);
        Span<byte> padded = stackalloc byte[WindowBytes];
        padded.Clear();
        bytes.CopyTo(padded);
        return BinaryPrimitives.ReadUInt128BigEndian(padded);
    }
}
