using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

namespace Threaded.Workers;

/// <summary>
/// A value of up to 64 bytes that several threads write. It lies in one cache line, so it moves between cores in one step, and has
/// no neighbour there. Padding a field cannot ensure the first, since the collector aligns objects to eight bytes only.
/// </summary>
internal readonly unsafe struct OwnCacheLine<T> where T : unmanaged
{
    // Many processors fetch lines in pairs.
    private const int PairBytes = 128;

    private readonly byte[] _memory = GC.AllocateArray<byte>(2 * PairBytes, pinned: true);
    private readonly T* _value;

    public OwnCacheLine() => _value = (T*)((Marshal.UnsafeAddrOfPinnedArrayElement(_memory, 0) + PairBytes - 1) & -PairBytes);

    public ref T Value => ref *_value;

    /// <summary>For a thread that is about to write it.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Prefetch() => WritePrefetch.Line(_value);
}
