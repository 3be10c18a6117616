using System.Runtime.CompilerServices;

namespace Threaded.Protocol;

/// <summary>A queue of bytes in pooled segments. It holds no memory while empty and has no size limit. One thread uses it at a time.</summary>
internal sealed class ByteChain(SegmentPool pool)
{
    private Segment? _tail;

    /// <summary>A place in the chain, valid until bytes are consumed or inserted before it.</summary>
    public readonly record struct Position(Segment Segment, int Offset, long LengthBefore);

    /// <summary>Where new segments come from. Each goes back to the pool that it came from, so this may change at any time.</summary>
    public SegmentPool Pool { get; set; } = pool;

    public Segment? Head { get; private set; }

    public long Length { get; private set; }

    public bool IsEmpty => Length == 0;

    /// <summary>Called before a write takes a further segment. It may throw to stop the writer.</summary>
    public Action? Growing { get; set; }

    /// <summary>Contiguous room for at least <paramref name="minimum"/> bytes, at most one segment. Follow with <see cref="Advance"/>.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public Span<byte> GetSpan(int minimum)
    {
        Segment? tail = _tail;
        if (tail is null || tail.Limit - tail.End < minimum) tail = AddSegment();
        return tail.Bytes.AsSpan(tail.End);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Advance(int count)
    {
        _tail!.End += count;
        Length += count;
    }

    public void Write(ReadOnlySpan<byte> bytes)
    {
        while (!bytes.IsEmpty)
        {
            Span<byte> room = GetSpan(1);
            int count = Math.Min(room.Length, bytes.Length);
            bytes[..count].CopyTo(room);
            Advance(count);
            bytes = bytes[count..];
        }
    }

    /// <summary>Moves everything from <paramref name="source"/> to the end of this chain.</summary>
    public void TakeAll(ByteChain source)
    {
        if (source.Head is not { } first) return;
        // Copying small pieces keeps a slow reader from holding a whole segment per message.
        if (_tail is not null && source.Length < Segment.Capacity / 2)
        {
            source.CopyTo(this);
            source.Clear();
            return;
        }
        if (_tail is null) Head = first;
        else _tail.Next = first;
        _tail = source._tail;
        Length += source.Length;
        source.Head = source._tail = null;
        source.Length = 0;
    }

    /// <summary>Appends pinned bytes without copying them. They must not change until the segment has been given back.</summary>
    public void Borrow(Segment segment, ArraySegment<byte> bytes)
    {
        (segment.Bytes, segment.Start, segment.End, segment.Next) = (bytes.Array!, bytes.Offset, bytes.Offset + bytes.Count, null);
        if (_tail is null) Head = segment;
        else _tail.Next = segment;
        _tail = segment;
        Length += bytes.Count;
    }

    public void CopyTo(ByteChain destination)
    {
        for (Segment? segment = Head; segment is not null; segment = segment.Next) destination.Write(segment.Unread);
    }

    public void CopyTo(Span<byte> destination)
    {
        for (Segment? segment = Head; segment is not null; segment = segment.Next)
        {
            segment.Unread.CopyTo(destination);
            destination = destination[segment.Length..];
        }
    }

    public byte[] ToArray()
    {
        var bytes = new byte[Length];
        CopyTo(bytes);
        return bytes;
    }

    /// <summary>Drops bytes from the front.</summary>
    public void Consume(long count)
    {
        Length -= count;
        while (Head is { } head)
        {
            if (count < head.Length)
            {
                head.Start += (int)count;
                return;
            }
            count -= head.Length;
            Head = head.Next;
            head.Pool.Return(head);
        }
        _tail = null;
    }

    public void Clear() => Consume(Length);

    /// <summary>Empties the chain but keeps a segment, for scratch space that is refilled at once.</summary>
    public void Rewind()
    {
        if (Head is null || Head != _tail) Clear();
        else Length = Head.Start = Head.End = 0;
    }

    public Position Mark()
    {
        Segment tail = _tail ?? AddSegment();
        return new Position(tail, tail.End, Length);
    }

    /// <summary>Inserts a few bytes at an earlier position, moving at most one segment's content.</summary>
    public void Insert(Position position, ReadOnlySpan<byte> bytes)
    {
        Segment segment = position.Segment;
        Span<byte> after = segment.Bytes.AsSpan(position.Offset, segment.End - position.Offset);
        Length += bytes.Length;
        if (Segment.Capacity - segment.End >= bytes.Length)
        {
            after.CopyTo(segment.Bytes.AsSpan(position.Offset + bytes.Length));
            bytes.CopyTo(segment.Bytes.AsSpan(position.Offset));
            segment.End += bytes.Length;
            return;
        }
        segment.End = position.Offset;
        InsertSegmentAfter(segment, after);
        InsertSegmentAfter(segment, bytes);
    }

    /// <summary>Drops bytes from the end until <paramref name="length"/> remain.</summary>
    public void Truncate(long length)
    {
        if (length == 0)
        {
            Clear();
            return;
        }
        Length = length;
        Segment last = Head!;
        for (; length > last.Length; last = last.Next!) length -= last.Length;
        last.End = last.Start + (int)length;
        while (last.Next is { } dropped)
        {
            last.Next = dropped.Next;
            dropped.Pool.Return(dropped);
        }
        _tail = last;
    }

    private void InsertSegmentAfter(Segment previous, ReadOnlySpan<byte> content)
    {
        if (content.IsEmpty) return;
        Segment segment = Pool.Rent();
        content.CopyTo(segment.Bytes);
        segment.End = content.Length;
        segment.Next = previous.Next;
        previous.Next = segment;
        if (_tail == previous) _tail = segment;
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    private Segment AddSegment()
    {
        if (_tail is not null) Growing?.Invoke();
        Segment segment = Pool.Rent();
        if (_tail is null) Head = segment;
        else _tail.Next = segment;
        return _tail = segment;
    }
}
