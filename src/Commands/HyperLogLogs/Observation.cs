using System.Buffers.Binary;
using System.Numerics;

namespace Threaded.Commands.HyperLogLogs;

/// <summary>What one element tells a HyperLogLog: that a register is worth at least this much.</summary>
internal readonly record struct Observation(int Register, int Value)
{
    // The hash and its seed are part of the stored format.
    private const ulong Seed = 0xADC83B19;

    public static Observation Of(ReadOnlySpan<byte> element)
    {
        ulong hash = MurmurHash64A(element);
        int zeros = Math.Min(BitOperations.TrailingZeroCount(hash >> HyperLogLog.IndexBits), 64 - HyperLogLog.IndexBits);
        return new Observation((int)(hash % HyperLogLog.Registers), zeros + 1);
    }

    private static ulong MurmurHash64A(ReadOnlySpan<byte> bytes)
    {
        const ulong Multiplier = 0xC6A4A7935BD1E995;
        static ulong Fold(ulong word) => word ^ word >> 47;

        ulong hash = Seed ^ (ulong)bytes.Length * Multiplier;
        for (; bytes.Length >= sizeof(ulong); bytes = bytes[sizeof(ulong)..])
        {
            hash = (hash ^ Fold(BinaryPrimitives.ReadUInt64LittleEndian(bytes) * Multiplier) * Multiplier) * Multiplier;
        }
        for (int i = 0; i < bytes.Length; i++) hash ^= (ulong)bytes[i] << (8 * i);
        if (!bytes.IsEmpty) hash *= Multiplier;
        return Fold(Fold(hash) * Multiplier);
    }
}
