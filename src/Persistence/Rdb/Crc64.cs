using System.Buffers.Binary;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using System.Runtime.Intrinsics;
using System.Runtime.Intrinsics.X86;

namespace Threaded.Persistence.Rdb;

/// <summary>CRC-64/REDIS: the Jones polynomial, reflected, starting from zero. The BCL's CRC-64 has another polynomial.</summary>
internal static class Crc64
{
    private const ulong ReflectedPolynomial = 0x95AC9329AC4BC9B5;
    private const int FoldBytes = 64;

    // Row n holds the effect of a byte that n zero bytes follow.
    private static readonly ulong[] Table = BuildTable();

    // What moves each half of a lane on by one round. A product of reflected operands comes out one degree too high.
    private static readonly Vector128<ulong> FoldFactors = Vector128.Create(Shift(1UL << 63, 8 * FoldBytes + 63), Shift(1UL << 63, 8 * FoldBytes - 1));

    public static ulong Update(ulong crc, ReadOnlySpan<byte> bytes)
    {
        if (!Pclmulqdq.IsSupported || bytes.Length < 2 * FoldBytes) return UpdateByTable(crc, bytes);
        int whole = bytes.Length & -FoldBytes;
        ReadOnlySpan<Vector128<ulong>> lanes = MemoryMarshal.Cast<byte, Vector128<ulong>>(bytes[..whole]);
        Vector128<ulong> a = lanes[0] ^ Vector128.CreateScalar(crc), b = lanes[1], c = lanes[2], d = lanes[3], factors = FoldFactors;
        for (lanes = lanes[4..]; lanes.Length >= 4; lanes = lanes[4..])
        {
            a = Fold(a, factors) ^ lanes[0];
            b = Fold(b, factors) ^ lanes[1];
            c = Fold(c, factors) ^ lanes[2];
            d = Fold(d, factors) ^ lanes[3];
        }
        ReadOnlySpan<Vector128<ulong>> folded = [a, b, c, d];
        return UpdateByTable(UpdateByTable(0, MemoryMarshal.AsBytes(folded)), bytes[whole..]);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static Vector128<ulong> Fold(Vector128<ulong> lane, Vector128<ulong> factors) =>
        Pclmulqdq.CarrylessMultiply(lane, factors, 0x00) ^ Pclmulqdq.CarrylessMultiply(lane, factors, 0x11);

    private static ulong UpdateByTable(ulong crc, ReadOnlySpan<byte> bytes)
    {
        ulong[] table = Table;
        for (; bytes.Length >= sizeof(ulong); bytes = bytes[sizeof(ulong)..])
        {
            ulong word = crc ^ BinaryPrimitives.ReadUInt64LittleEndian(bytes);
            crc = 0;
            for (int row = 7; row >= 0; row--, word >>= 8) crc ^= table[row * 256 + (byte)word];
        }
        foreach (byte next in bytes) crc = table[(byte)crc ^ next] ^ crc >> 8;
        return crc;
    }

    private static ulong[] BuildTable() => [.. Enumerable.Range(0, 8 * 256).Select(index => Shift((byte)index, 8 + 8 * (index / 256)))];

    /// <summary>Multiplies by x to the power of <paramref name="bits"/>, modulo the polynomial.</summary>
    private static ulong Shift(ulong value, int bits)
    {
        for (; bits > 0; bits--) value = value >> 1 ^ (value & 1) * ReflectedPolynomial;
        return value;
    }
}
