using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using System.Runtime.Intrinsics;

namespace Threaded.Storage.Tables;

/// <summary>One cache line of a table: nine one-byte tags (0 is empty), an overflow count and nine 48-bit addresses.</summary>
[StructLayout(LayoutKind.Sequential, Size = Bytes)]
internal unsafe struct Bucket
{
    public const int Bytes = 64;
    public const int Slots = 9;
    public const uint AllSlots = (1 << Slots) - 1;

    private const int AddressBytes = 6;

    public fixed byte Tags[Slots];

    /// <summary>How many items passed this bucket when it was full. A search stops at zero, so removal needs no tombstones.</summary>
    public byte Overflow;
    private fixed byte _addresses[Slots * AddressBytes];

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static byte TagOf(ulong hash) => Math.Max((byte)hash, (byte)1);

    /// <summary>One bit for each slot that has this tag.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public uint Match(byte tag) => Vector128.Equals(Vector128.LoadUnsafe(ref Tags[0]), Vector128.Create(tag)).ExtractMostSignificantBits() & AllSlots;

    public uint Occupied() => Match(0) ^ AllSlots;

    // Reads the two bytes before the address rather than after it, to stay inside the line.
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public byte* AddressAt(int slot) => (byte*)(Unsafe.ReadUnaligned<ulong>(ref Unsafe.Add(ref _addresses[0], slot * AddressBytes - 2)) >> 16);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void SetAddress(int slot, byte* address)
    {
        Unsafe.WriteUnaligned(ref _addresses[slot * AddressBytes], (uint)address);
        Unsafe.WriteUnaligned(ref _addresses[slot * AddressBytes + 4], (ushort)((ulong)address >> 32));
    }
}
