using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using System.Runtime.Intrinsics;

namespace Threaded.Protocol;

/// <summary>Compares and copies short strings in place, where a call to the general routine would cost more than the work.</summary>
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

    /// <summary>The caller has made sure of the room, which does not overlap <paramref name="source"/>.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static void Copy(ReadOnlySpan<byte> source, ref byte room)
    {
        ref byte first = ref MemoryMarshal.GetReference(source);
        nuint length = (uint)source.Length;
        if (length >= 16)
        {
            for (nuint at = 0; at < length - 16; at += 16) CopyAt<Vector128<byte>>(ref first, ref room, at);
            CopyAt<Vector128<byte>>(ref first, ref room, length - 16);
        }
        else if (length >= sizeof(ulong))
        {
            CopyAt<ulong>(ref first, ref room, 0);
            CopyAt<ulong>(ref first, ref room, length - sizeof(ulong));
        }
        else if (length >= sizeof(uint))
        {
            CopyAt<uint>(ref first, ref room, 0);
            CopyAt<uint>(ref first, ref room, length - sizeof(uint));
        }
        else if (length > 0)
        {
            room = first;
            CopyAt<byte>(ref first, ref room, length / 2);
            CopyAt<byte>(ref first, ref room, length - 1);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static void CopyAt<T>(ref byte source, ref byte room, nuint offset) where T : unmanaged =>
        Unsafe.WriteUnaligned(ref Unsafe.Add(ref room, offset), Unsafe.ReadUnaligned<T>(ref Unsafe.Add(ref source, offset)));

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static ulong WordAt(ReadOnlySpan<byte> bytes, uint offset) => Unsafe.ReadUnaligned<ulong>(ref Unsafe.Add(ref MemoryMarshal.GetReference(bytes), offset));
}
