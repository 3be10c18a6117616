namespace Threaded.Persistence.Log;

/// <summary>
/// The one ordered log. Under one short lock, each unit goes to the replication buffer, which the backlog and all replicas
/// share, and to the AOF. The server has a journal only while one of the two is on; the offset lasts through the gaps.
/// </summary>
internal sealed class Journal(ServerContext server) : IJournal, IService
{
    private const int BlockBytes = 16 * 1024;

    private readonly UnitFraming _framing = new();
    private volatile LogTail _tail = new(0);
    private volatile LogBuffer? _buffer;
    private volatile IAofFollower? _aof;
    private long _markWhileAofIsOff;
    private bool _followsPrimary;

    /// <summary>What INFO calls <c>master_repl_offset</c>.</summary>
    public long EndOffset => _tail.Offset;

    public long ReplyMark => _aof?.EndMark ?? Volatile.Read(ref _markWhileAofIsOff);

    public bool HasAof => _aof is not null;

    /// <summary>The replication stream, or null while there is no backlog.</summary>
    public LogBuffer? Buffer => _buffer;

    /// <summary>
    /// On a replica, the buffer and the offset move only by <see cref="AppendToStream"/>, while the AOF still gets the effects of
    /// whatever runs here. Change it under every turn.
    /// </summary>
    public bool FollowsPrimary
    {
        get => _followsPrimary;
        set
        {
            using (LockTail())
            {
                _followsPrimary = value;
                _framing.ForgetDatabase();
                Install();
            }
        }
    }

    /// <summary>The database that a primary's stream is in at its end, or -1 if the next unit will say.</summary>
    public int StreamDatabase => _framing.Database;

    /// <summary>Starts the backlog at the current offset, unless there is one. Call it under every turn.</summary>
    public LogBuffer OpenBuffer(long historyBytes)
    {
        using (LockTail())
        {
            if (_buffer is null) _framing.ForgetDatabase();
            LogBuffer buffer = _buffer ??= new LogBuffer(_tail, BlockBytes);
            buffer.HistoryBytes = historyBytes;
            Install();
            return buffer;
        }
    }

    /// <summary>Drops the backlog. Cursors that are still open see no further bytes. Call it under every turn.</summary>
    public void CloseBuffer()
    {
        using (LockTail()) StartWithoutBuffer(EndOffset);
    }

    /// <summary>
    /// Takes up another history, as after a full sync or loading an RDB, and drops the backlog of the old one. Call it under every
    /// turn and while the AOF is off, since what the AOF has synced belongs to the old history.
    /// </summary>
    public void RestartAt(long offset)
    {
        if (_aof is not null) throw new InvalidOperationException("The offset cannot be changed while the AOF follows it.");
        using (LockTail()) StartWithoutBuffer(offset);
    }

    /// <summary>Has the next unit start with a SELECT, for a replica whose snapshot ends here. Call it under every turn.</summary>
    public void ForgetDatabase()
    {
        using (LockTail()) _framing.ForgetDatabase();
    }

    /// <summary>Starts or, with null, ends the AOF's part. A new follower's marks go on from <see cref="ReplyMark"/>. Call it under every turn.</summary>
    public void SetAof(IAofFollower? aof)
    {
        using (LockTail())
        {
            Volatile.Write(ref _markWhileAofIsOff, ReplyMark);
            _aof = aof;
            Install();
        }
    }

    public void Append(Keyspace unit)
    {
        (Effects effects, Client? writer) = (unit.Effects, unit.Client);
        if (writer is { Role: ClientRole.AofLoader }) return;
        EffectList forAof = effects.ForAof, forReplicas = effects.ForReplicas;
        bool asTransaction = effects.NeedsTransaction;
        long mark = 0, offset;
        using (LockTail())
        {
            if (forAof.Count > 0 && _aof is { } aof) mark = aof.Append(forAof, asTransaction);
            if (forReplicas.Count > 0 && !_followsPrimary) Publish(_framing.Write(forReplicas, asTransaction, _buffer));
            offset = EndOffset;
        }
        if (writer is null) return;
        writer.LastWriteOffset = offset;
        if (mark != 0) writer.LastWriteMark = mark;
    }

    /// <summary>
    /// Adds bytes to the replication stream alone, and returns the offset after them: a primary's PING or REPLCONF GETACK, or a
    /// replica's copy of commands that it has finished applying. It needs no turn. Follow with <see cref="Flush"/>.
    /// </summary>
    public long AppendToStream(ReadOnlySpan<byte> commands)
    {
        using (LockTail()) return WriteToStream(commands);
    }

    /// <summary>Like <see cref="AppendToStream"/>, for a caller that holds no turn and so cannot know that this is still a primary.</summary>
    public bool TryAppendAsPrimary(ReadOnlySpan<byte> commands, out long endOffset)
    {
        using (LockTail())
        {
            bool hasStream = !_followsPrimary && _buffer is not null;
            endOffset = hasStream ? WriteToStream(commands) : EndOffset;
            return hasStream;
        }
    }

    public long Flush()
    {
        long mark = ReplyMark;
        _aof?.Flush();
        _buffer?.WakeCursors();
        return mark;
    }

    public bool IsSafeToReply(long mark, Client client) => _aof?.IsSafeToReply(mark, client) ?? true;

    private HeldTail LockTail()
    {
        while (true)
        {
            LogTail tail = _tail;
            tail.Lock();
            if (tail == _tail) return new HeldTail(tail);
            tail.Unlock();
        }
    }

    // The old buffer's cursors keep the old tail, which moves no more. Replacing it hands over the lock, so that comes last.
    private void StartWithoutBuffer(long offset)
    {
        _buffer = null;
        Install();
        _tail = new LogTail(offset);
    }

    private long WriteToStream(ReadOnlySpan<byte> commands)
    {
        _buffer?.Write(commands);
        return Publish(commands.Length);
    }

    private long Publish(long length) => _buffer?.Publish() ?? (_tail.Offset += length);

    // A replica's buffer takes no effects, so without an AOF none need be recorded.
    private void Install() => server.Journal = (_buffer is null || _followsPrimary) && _aof is null ? null : this;

    private readonly ref struct HeldTail(LogTail tail)
    {
        public void Dispose() => tail.Unlock();
    }
}
