using System.Buffers.Binary;
using System.Numerics;

namespace Threaded.Storage.Packed;

/// <summary>
/// The LZF format of RDB strings and compressed list nodes. A control byte below 32 starts that many literals plus one.
/// Any other starts a copy: three bits of length (7 means that a byte more follows) and thirteen bits of distance.
/// </summary>
internal static class Lzf
{
    /// <summary>No input grows by more than this factor, so a larger declared length is a lie.</summary>
    public const int MaxExpansion = LongestMatch / 3;

    private const int LongestLiteralRun = 32;
    private const int ShortestMatch = 3, LongestMatch = 264, ExtendedLength = 7;
    private const int FarthestMatch = 1 << 13;
    private const int MaxTableBits = 12;

    /// <summary>Returns the compressed length, or 0 if the result does not fit <paramref name="output"/> or the input is empty.</summary>
    public static int Compress(ReadOnlySpan<byte> input, Span<byte> output)
    {
        int tableBits = Math.Clamp(BitOperations.Log2((uint)input.Length) + 1, 4, MaxTableBits);
        Span<int> lastSeen = stackalloc int[1 << tableBits];
        lastSeen.Clear();

        int written = 0, literalsFrom = 0;
        for (int at = 1; at <= input.Length - sizeof(uint);)
        {
            uint next = BinaryPrimitives.ReadUInt32LittleEndian(input[at..]) << 8;
            ref int slot = ref lastSeen[(int)(next * 2654435761u >> 32 - tableBits)];
            int earlier = slot;
            slot = at;
            if (at - earlier > FarthestMatch || BinaryPrimitives.ReadUInt32LittleEndian(input[earlier..]) << 8 != next)
            {
                // Striding faster the longer nothing matches gets through incompressible data quickly.
                at += 1 + Math.Min((at - literalsFrom) >> 7, Math.Min(16, input.Length - at - 1));
                continue;
            }
            int length = input.Slice(at, Math.Min(LongestMatch, input.Length - at)).CommonPrefixLength(input[earlier..]);
            if (!TryWriteLiterals(input[literalsFrom..at], output, ref written) || !TryWriteMatch(at - earlier, length, output, ref written)) return 0;
            literalsFrom = at += length;
        }
        return TryWriteLiterals(input[literalsFrom..], output, ref written) ? written : 0;
    }

    /// <summary>True only if <paramref name="input"/>, which may be anything, is well-formed and fills <paramref name="output"/> exactly.</summary>
    public static bool TryDecompress(ReadOnlySpan<byte> input, Span<byte> output)
    {
        int read = 0, written = 0;
        while (read < input.Length)
        {
            int control = input[read++], length;
            if (control < LongestLiteralRun)
            {
                length = control + 1;
                if (length > input.Length - read || length > output.Length - written) return false;
                input.Slice(read, length).CopyTo(output[written..]);
                read += length;
            }
            else
            {
                length = control >> 5;
                if (input.Length - read < (length == ExtendedLength ? 2 : 1)) return false;
                if (length == ExtendedLength) length += input[read++];
                length += ShortestMatch - 1;
                int distance = ((control & 31) << 8 | input[read++]) + 1;
                if (distance > written || length > output.Length - written) return false;
                Repeat(output.Slice(written - distance, distance + length), distance);
            }
            written += length;
        }
        return written == output.Length;
    }

    /// <summary>Fills <paramref name="window"/> by repeating its first <paramref name="filled"/> bytes.</summary>
    private static void Repeat(Span<byte> window, int filled)
    {
        for (; filled < window.Length; filled *= 2) window[..Math.Min(filled, window.Length - filled)].CopyTo(window[filled..]);
    }

    private static bool TryWriteLiterals(ReadOnlySpan<byte> literals, Span<byte> output, ref int written)
    {
        for (int length; !literals.IsEmpty; literals = literals[length..])
        {
            length = Math.Min(literals.Length, LongestLiteralRun);
            if (length >= output.Length - written) return false;
            output[written] = (byte)(length - 1);
            literals[..length].CopyTo(output[(written + 1)..]);
            written += length + 1;
        }
        return true;
    }

    private static bool TryWriteMatch(int distance, int length, Span<byte> output, ref int written)
    {
        int storedLength = length - (ShortestMatch - 1), storedDistance = distance - 1;
        if (output.Length - written < (storedLength < ExtendedLength ? 2 : 3)) return false;
        output[written++] = (byte)(Math.Min(storedLength, ExtendedLength) << 5 | storedDistance >> 8);
        if (storedLength >= ExtendedLength) output[written++] = (byte)(storedLength - ExtendedLength);
        output[written++] = (byte)storedDistance;
        return true;
    }
}
