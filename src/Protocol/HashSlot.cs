using System.Buffers.Binary;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

namespace Threaded.Protocol;

/// <summary>The Redis Cluster slot of a key: CRC-16/XMODEM of the key, or of its {hash tag}, modulo 16,384.</summary>
internal static class HashSlot
{
    public const int Count = 16384;

    private const int Stride = 8;
    private const ulong EachByte = 0x0101010101010101;

    // Row r holds the CRC of a byte followed by r zero bytes, so eight bytes are folded in one step.
    private static readonly ushort[] Table = BuildTable();

    [MethodImpl(MethodImplOptions.NoInlining)]
    public static int Of(ReadOnlySpan<byte> key)
    {
        int crc = Crc16(key, out bool hasBrace);
        return (hasBrace ? CrcOfTag(key) ?? crc : crc) & (Count - 1);
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    private static int? CrcOfTag(ReadOnlySpan<byte> key)
    {
        ReadOnlySpan<byte> afterBrace = key[(key.IndexOf((byte)'{') + 1)..];
        return afterBrace.IndexOf((byte)'}') is > 0 and var tagLength ? Crc16(afterBrace[..tagLength], out _) : null;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static int Crc16(ReadOnlySpan<byte> bytes, out bool hasBrace)
    {
        // Leading zeros do not change this CRC, so the odd bytes go first, padded to a whole word.
        int at = bytes.Length % Stride;
        ulong word = 0, braces = 0;
        if (bytes.Length < Stride)
        {
            foreach (byte next in bytes) word = word >> 8 | (ulong)next << 56;
        }
        else
        {
            word = BinaryPrimitives.ReadUInt64LittleEndian(bytes);
            if (at == 0) at = Stride;
            word <<= 8 * (Stride - at);
        }

        for (uint crc = 0; ; at += Stride)
        {
            ulong zeroWhereBrace = word ^ EachByte * '{';
            braces |= (zeroWhereBrace - EachByte) & ~zeroWhereBrace;
            crc = Fold(word ^ BinaryPrimitives.ReverseEndianness((ushort)crc));
            if (at == bytes.Length)
            {
                hasBrace = (braces & EachByte * 0x80) != 0;
                return (int)crc;
            }
            word = BinaryPrimitives.ReadUInt64LittleEndian(bytes[at..]);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static uint Fold(ulong word) =>
        Lookup(0, word >> 56) ^ Lookup(1, word >> 48) ^ Lookup(2, word >> 40) ^ Lookup(3, word >> 32)
        ^ Lookup(4, word >> 24) ^ Lookup(5, word >> 16) ^ Lookup(6, word >> 8) ^ Lookup(7, word);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static uint Lookup(int row, ulong lowByte) => Unsafe.Add(ref MemoryMarshal.GetArrayDataReference(Table), (nuint)(row * 256) + (byte)lowByte);

    private static ushort[] BuildTable()
    {
        var table = new ushort[Stride * 256];
        for (int i = 0; i < 256; i++)
        {
            int crc = i << 8;
            for (int bit = 0; bit < 8; bit++) crc = (crc & 0x8000) != 0 ? crc << 1 ^ 0x1021 : crc << 1;
            table[i] = (ushort)crc;
        }
        for (int i = 256; i < table.Length; i++) table[i] = (ushort)(table[i - 256] << 8 ^ table[table[i - 256] >> 8]);
        return table;
    }
}
