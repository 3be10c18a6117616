namespace Threaded.Io;

/// <summary>
/// The bytes received on a connection and not yet consumed, in one array so that arguments can be slices of it.
/// It grows with the bytes that arrive and holds no array while empty.
/// </summary>
internal sealed class ReceiveBuffer(ReceiveArrayPool pool)
{
    private bool _leased;

    /// <summary>That of the loop which the connection is on. An array from another loop's pool may end up in it.</summary>
    public ReceiveArrayPool Pool { get; set; } = pool;

    public byte[] Array { get; private set; } = [];

    public int Start { get; private set; }

    public int End { get; private set; }

    public int Length => End - Start;

    public Span<byte> Unread => Array.AsSpan(Start, Length);

    /// <summary>False if the bytes would not fit in the largest possible array.</summary>
    public bool TryAppend(ReadOnlySpan<byte> bytes)
    {
        if (bytes.Length > Array.Length - End && !TryMakeRoom(bytes.Length)) return false;
        bytes.CopyTo(Array.AsSpan(End));
        End += bytes.Length;
        return true;
    }

    public void Consume(int count)
    {
        Start += count;
        if (!_leased) RecycleIfEmpty();
    }

    /// <summary>
    /// Until <see cref="EndLease"/>, bytes in the current <see cref="Array"/> stay in place, so another thread may read them.
    /// </summary>
    public void Lease() => _leased = true;

    public void EndLease()
    {
        _leased = false;
        RecycleIfEmpty();
    }

    private void RecycleIfEmpty()
    {
        if (Start != End || Array.Length == 0) return;
        Pool.Return(Array);
        Array = [];
        Start = End = 0;
    }

    private bool TryMakeRoom(int extra)
    {
        long needed = (long)Length + extra;
        if (needed > System.Array.MaxLength) return false;

        // Compacting only when it frees half the array keeps the copying linear overall.
        byte[] target = !_leased && needed <= Array.Length / 2
            ? Array
            : Pool.Rent((int)Math.Min(needed + Length, System.Array.MaxLength));
        Unread.CopyTo(target);
        if (target != Array && !_leased && Array.Length > 0) Pool.Return(Array);
        (Array, Start, End) = (target, 0, Length);
        return true;
    }
}
