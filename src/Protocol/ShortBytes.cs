using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

namespace Threaded.Protocol;

/// <summary>Compares keys in place, where a call to the general routine would cost more than the comparison.</summary>
internal static class ShortBytes
{
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static bool AreEqual(ReadOnlySpan<byte> left, ReadOnlySpan<byte> right)
    {
        if (left.Length != right.Length) return false;
        uint last = (uint)(left.Length - sizeof(ulong));
        if (last > sizeof(ulong)) return left.SequenceEqual(right);
        return ((WordAt(left, 0) ^ WordAt(right, 0)) | (WordAt(left, last) ^ WordAt(right, last))) == 0;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static ulong WordAt(ReadOnlySpan<byte> bytes, uint offset) => Unsafe.ReadUnaligned<ulong>(ref Unsafe.Add(ref MemoryMarshal.GetReference(bytes), offset));
}
