using System.Buffers.Binary;
using System.Buffers.Text;
using System.Globalization;

namespace Threaded.Storage.Streams;

/// <summary>A stream entry's ID, written as "milliseconds-sequence".</summary>
internal readonly record struct StreamId(ulong Milliseconds, ulong Sequence) : IComparable<StreamId>
{
    public const int MaxTextLength = 41;

    /// <summary>The size of the big-endian form that RDB files use.</summary>
    public const int EncodedBytes = 16;

    public static StreamId Zero => default;

    public static StreamId Max => new(ulong.MaxValue, ulong.MaxValue);

    /// <summary>The next ID up. <see cref="Max"/> wraps to <see cref="Zero"/>.</summary>
    public StreamId Successor => new(Sequence == ulong.MaxValue ? Milliseconds + 1 : Milliseconds, Sequence + 1);

    /// <summary>The next ID down. <see cref="Zero"/> wraps to <see cref="Max"/>.</summary>
    public StreamId Predecessor => new(Sequence == 0 ? Milliseconds - 1 : Milliseconds, Sequence - 1);

    public static bool operator <(StreamId left, StreamId right) => left.CompareTo(right) < 0;

    public static bool operator >(StreamId left, StreamId right) => left.CompareTo(right) > 0;

    public static bool operator <=(StreamId left, StreamId right) => left.CompareTo(right) <= 0;

    public static bool operator >=(StreamId left, StreamId right) => left.CompareTo(right) >= 0;

    /// <summary>Reads "ms-seq", or "ms" alone, which takes <paramref name="defaultSequence"/>.</summary>
    public static bool TryParse(ReadOnlySpan<byte> text, ulong defaultSequence, out StreamId id)
    {
        const int LongestText = 127;
        id = default;
        if (text.Length > LongestText) return false;
        int dash = text.IndexOf((byte)'-');
        ulong sequence = defaultSequence;
        if (!TryParsePart(dash < 0 ? text : text[..dash], out ulong milliseconds)) return false;
        if (dash >= 0 && !TryParsePart(text[(dash + 1)..], out sequence)) return false;
        id = new StreamId(milliseconds, sequence);
        return true;
    }

    public static StreamId Decode(ReadOnlySpan<byte> bytes) =>
        new(BinaryPrimitives.ReadUInt64BigEndian(bytes), BinaryPrimitives.ReadUInt64BigEndian(bytes[sizeof(ulong)..]));

    public void Encode(Span<byte> bytes)
    {
        BinaryPrimitives.WriteUInt64BigEndian(bytes, Milliseconds);
        BinaryPrimitives.WriteUInt64BigEndian(bytes[sizeof(ulong)..], Sequence);
    }

    /// <summary>Writes into <paramref name="scratch"/>, of at least <see cref="MaxTextLength"/> bytes, and returns the part used.</summary>
    public Span<byte> Format(Span<byte> scratch)
    {
        Utf8Formatter.TryFormat(Milliseconds, scratch, out int dash);
        scratch[dash] = (byte)'-';
        Utf8Formatter.TryFormat(Sequence, scratch[(dash + 1)..], out int digits);
        return scratch[..(dash + 1 + digits)];
    }

    public int CompareTo(StreamId other) =>
        Milliseconds != other.Milliseconds ? (Milliseconds < other.Milliseconds ? -1 : 1) : Sequence.CompareTo(other.Sequence);

    public override string ToString() => string.Create(CultureInfo.InvariantCulture, $"{Milliseconds}-{Sequence}");

    // Redis allows leading white space, a plus sign and leading zeros here.
    private static bool TryParsePart(ReadOnlySpan<byte> text, out ulong value) =>
        ulong.TryParse(text, NumberStyles.AllowLeadingWhite | NumberStyles.AllowLeadingSign, CultureInfo.InvariantCulture, out value);
}
