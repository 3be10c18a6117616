using System.Buffers.Binary;

namespace Threaded.Commands.HyperLogLogs;

/// <summary>
/// Reads a string in Redis's HyperLogLog format: "HYLL", the encoding, three spare bytes, a cached count whose top bit marks it
/// stale, and the registers. Users can write any bytes there, so nothing is trusted beyond <see cref="HasValidHeader"/>.
/// </summary>
internal readonly ref struct HyperLogLog(ReadOnlySpan<byte> bytes)
{
    public const int IndexBits = 14;
    public const int Registers = 1 << IndexBits;
    public const int HeaderBytes = 16;
    public const int DenseBytes = HeaderBytes + DenseRegisters.Bytes;

    private const int EncodingAt = 4;
    private const int CountAt = 8;
    private const byte Dense = 0;
    private const byte Sparse = 1;

    /// <summary>One sparse run of zeros, with a count of zero.</summary>
    public static HyperLogLog Empty =>
        new([(byte)'H', (byte)'Y', (byte)'L', (byte)'L', Sparse, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0x7F, 0xFF]);

    public ReadOnlySpan<byte> Bytes { get; } = bytes;

    public bool HasValidHeader =>
        Bytes.Length >= HeaderBytes && Bytes.StartsWith("HYLL"u8) && (IsDense ? Bytes.Length == DenseBytes : Bytes[EncodingAt] == Sparse);

    public bool IsDense => Bytes[EncodingAt] == Dense;

    public ReadOnlySpan<byte> Body => Bytes[HeaderBytes..];

    /// <summary>Negative when stale.</summary>
    public long CachedCount => BinaryPrimitives.ReadInt64LittleEndian(Bytes[CountAt..]);

    public static void CacheCount(Span<byte> bytes, long count) => BinaryPrimitives.WriteInt64LittleEndian(bytes[CountAt..], count);

    public static void MarkCountStale(Span<byte> bytes) => bytes[HeaderBytes - 1] |= 0x80;

    /// <summary>Puts these registers, one byte each, behind the header that <paramref name="bytes"/> already has.</summary>
    public static void WriteDense(Span<byte> bytes, ReadOnlySpan<byte> values)
    {
        bytes[EncodingAt] = Dense;
        DenseRegisters.Pack(values, bytes[HeaderBytes..]);
    }

    /// <summary>Raises each of <paramref name="maxima"/> to its register's value. False if the string is corrupt.</summary>
    public bool TryMergeInto(Span<byte> maxima)
    {
        ReadOnlySpan<byte> body = Body;
        if (IsDense)
        {
            DenseRegisters.MergeInto(body, maxima);
            return true;
        }
        int at = 0;
        while (SparseRun.TryRead(body, ref at, out SparseRun run))
        {
            if (run.Length > maxima.Length) return false;
            for (int i = 0; run.Value != 0 && i < run.Length; i++) maxima[i] = Math.Max(maxima[i], (byte)run.Value);
            maxima = maxima[run.Length..];
        }
        return maxima.IsEmpty && at == body.Length;
    }

    /// <summary>Estimates afresh, whatever is cached. False if the string is corrupt.</summary>
    public bool TryCount(out long count)
    {
        if (IsDense)
        {
            Span<byte> values = stackalloc byte[Registers];
            values.Clear();
            DenseRegisters.MergeInto(Body, values);
            count = CardinalityEstimate.FromRegisters(values);
            return true;
        }

        Span<int> histogram = stackalloc int[CardinalityEstimate.HistogramLength];
        histogram.Clear();
        ReadOnlySpan<byte> body = Body;
        int at = 0, covered = 0;
        while (covered <= Registers && SparseRun.TryRead(body, ref at, out SparseRun run))
        {
            histogram[run.Value] += run.Length;
            covered += run.Length;
        }
        bool whole = covered == Registers && at == body.Length;
        count = whole ? CardinalityEstimate.FromHistogram(histogram) : 0;
        return whole;
    }
}
