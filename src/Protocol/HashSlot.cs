using System.Runtime.CompilerServices;

namespace Threaded.Protocol;

/// <summary>The Redis Cluster slot of a key: CRC-16/XMODEM of the key, or of its {hash tag}, modulo 16,384.</summary>
internal static class HashSlot
{
    public const int Count = 16384;

    private const int Stride = 8;

    // Row r holds the CRC of a byte followed by r zero bytes, so eight bytes are folded in one step.
    private static readonly ushort[] Table = BuildTable();

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static int Of(ReadOnlySpan<byte> key)
    {
        int open = key.IndexOf((byte)'{');
        if (open >= 0 && key[(open + 1)..].IndexOf((byte)'}') is > 0 and var tagLength) key = key.Slice(open + 1, tagLength);
        return Crc16(key) & (Count - 1);
    }

    private static int Crc16(ReadOnlySpan<byte> bytes)
    {
        ushort[] table = Table;
        int crc = 0;
        for (; bytes.Length >= Stride; bytes = bytes[Stride..])
        {
            crc = table[7 * 256 + (byte)(bytes[0] ^ crc >> 8)] ^ table[6 * 256 + (byte)(bytes[1] ^ crc)]
                ^ table[5 * 256 + bytes[2]] ^ table[4 * 256 + bytes[3]] ^ table[3 * 256 + bytes[4]]
                ^ table[2 * 256 + bytes[5]] ^ table[256 + bytes[6]] ^ table[bytes[7]];
        }
        foreach (byte next in bytes) crc = (ushort)(crc << 8) ^ table[(byte)(crc >> 8 ^ next)];
        return crc;
    }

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
