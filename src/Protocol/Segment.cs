using System.Runtime.CompilerServices;

namespace Threaded.Protocol;

/// <summary>One pinned block of a <see cref="ByteChain"/>. The kernel may read it while a send is in flight.</summary>
internal sealed class Segment(SegmentPool pool)
{
    public const int Capacity = 16 * 1024;

    public readonly byte[] Bytes = GC.AllocateUninitializedArray<byte>(Capacity, pinned: true);
    public int Start;
    public int End;
    public Segment? Next;

    public SegmentPool Pool { get; } = pool;

    public int Length => End - Start;

    public ReadOnlySpan<byte> Unread => Bytes.AsSpan(Start, End - Start);

    public unsafe byte* UnreadAddress => (byte*)Unsafe.AsPointer(ref Bytes[0]) + Start;
}
