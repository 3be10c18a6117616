namespace Threaded.Engine.Clients;

/// <summary>
/// How far into the journal a client's writes reach: what WAIT and WAITAOF wait for. A write gets its place only when the journal
/// merges, so the client's own thread notes the journal's end afterwards, when it sends the replies.
/// </summary>
internal sealed class WritePosition
{
    private long _writes;
    private long _settledWrites;
    private long _epoch;

    /// <summary>The replication offset, as of the last <see cref="Settle"/>.</summary>
    public long Offset { get; private set; }

    /// <summary>The same place as an <see cref="IJournal.ReplyMark"/>: what the local AOF must hold.</summary>
    public long Mark { get; private set; }

    /// <summary>Whether <see cref="Offset"/> and <see cref="Mark"/> cover every write.</summary>
    public bool IsSettled => Volatile.Read(ref _settledWrites) == Volatile.Read(ref _writes);

    /// <summary>For the thread that runs the client's command.</summary>
    public void OnWrite(long epoch)
    {
        _epoch = epoch;
        Volatile.Write(ref _writes, _writes + 1);
    }

    /// <summary>For the client's own thread. Its next batch may be running elsewhere already, in which case this can have to wait for next time.</summary>
    public void Settle(IJournal journal, long mergedEpoch)
    {
        long writes = Volatile.Read(ref _writes);
        if (writes == _settledWrites || Volatile.Read(ref _epoch) > mergedEpoch) return;
        (Offset, Mark) = (journal.EndOffset, journal.ReplyMark);
        Volatile.Write(ref _settledWrites, writes);
    }
}
