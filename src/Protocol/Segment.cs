using System.Runtime.CompilerServices;

namespace Threaded.Protocol;

/// <summary>One pinned block of a <see cref="ByteChain"/>. The kernel may read it while a send is in flight.</summary>
/// <param name="giveBack">Makes it a segment for <see cref="ByteChain.Borrow"/>, which has no bytes of its own and goes here instead of to the pool.</param>
internal sealed class Segment(SegmentPool pool, Action<Segment>? giveBack = null)
{
    public const int Capacity = 16 * 1024;

    /// <summary>How far it may be written. Borrowed bytes never are.</summary>
    public readonly int Limit = giveBack is null ? Capacity : 0;
    public byte[] Bytes = giveBack is null ? GC.AllocateUninitializedArray<byte>(Capacity, pinned: true) : [];
    public int Start;
    public int End;
    public Segment? Next;

    public SegmentPool Pool { get; } = pool;

    public Action<Segment>? GiveBack { get; } = giveBack;

    public int Length => End - Start;

    public ReadOnlySpan<byte> Unread => Bytes.AsSpan(Start, End - Start);

    public unsafe byte* UnreadAddress => (byte*)Unsafe.AsPointer(ref Bytes[0]) + Start;
}
