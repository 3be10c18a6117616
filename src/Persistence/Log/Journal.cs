namespace Threaded.Persistence.Log;

/// <summary>
/// The one ordered log. Under one short lock, each unit goes to the replication buffer, which the backlog and all replicas
/// share, and to the AOF. The server has a journal only while one of the two is on; the offset lasts through the gaps.
/// </summary>
internal sealed class Journal(ServerContext server) : IJournal, IService
{
    private const int BlockBytes = 16 * 1024;

    private readonly Lock _appending = new();
    private readonly UnitFraming _framing = new();
    private volatile LogBuffer? _buffer;
    private volatile IAofFollower? _aof;
    private long _endOffset;
    private long _markWhileAofIsOff;
    private bool _followsPrimary;

    /// <summary>What INFO calls <c>master_repl_offset</c>.</summary>
    public long EndOffset => Volatile.Read(ref _endOffset);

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
            lock (_appending)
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
        lock (_appending)
        {
            if (_buffer is null) _framing.ForgetDatabase();
            LogBuffer buffer = _buffer ??= new LogBuffer(_endOffset, BlockBytes);
            buffer.HistoryBytes = historyBytes;
            Install();
            return buffer;
        }
    }

    /// <summary>Drops the backlog. Cursors that are still open see no further bytes. Call it under every turn.</summary>
    public void CloseBuffer()
    {
        lock (_appending)
        {
            _buffer = null;
            Install();
        }
    }

    /// <summary>
    /// Takes up another history, as after a full sync or loading an RDB, and drops the backlog of the old one. Call it under every
    /// turn and while the AOF is off, since what the AOF has synced belongs to the old history.
    /// </summary>
    public void RestartAt(long offset)
    {
        if (_aof is not null) throw new InvalidOperationException("The offset cannot be changed while the AOF follows it.");
        lock (_appending)
        {
            CloseBuffer();
            Volatile.Write(ref _endOffset, offset);
        }
    }

    /// <summary>Has the next unit start with a SELECT, for a replica whose snapshot ends here. Call it under every turn.</summary>
    public void ForgetDatabase()
    {
        lock (_appending) _framing.ForgetDatabase();
    }

    /// <summary>Starts or, with null, ends the AOF's part. A new follower's marks go on from <see cref="ReplyMark"/>. Call it under every turn.</summary>
    public void SetAof(IAofFollower? aof)
    {
        lock (_appending)
        {
            Volatile.Write(ref _markWhileAofIsOff, ReplyMark);
            _aof = aof;
            Install();
        }
    }

    public void Append(Effects effects, Client? writer)
    {
        if (writer is { Role: ClientRole.AofLoader }) return;
        EffectList forAof = effects.ForAof, forReplicas = effects.ForReplicas;
        bool asTransaction = effects.NeedsTransaction;
        long mark = 0, offset;
        lock (_appending)
        {
            if (forAof.Count > 0 && _aof is { } aof) mark = aof.Append(forAof, asTransaction);
            if (forReplicas.Count > 0 && !_followsPrimary) Publish(_framing.Write(forReplicas, asTransaction, _buffer));
            offset = _endOffset;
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
        lock (_appending)
        {
            _buffer?.Write(commands);
            Publish(commands.Length);
            return _endOffset;
        }
    }

    /// <summary>Like <see cref="AppendToStream"/>, for a caller that holds no turn and so cannot know that this is still a primary.</summary>
    public bool TryAppendAsPrimary(ReadOnlySpan<byte> commands, out long endOffset)
    {
        lock (_appending)
        {
            bool hasStream = !_followsPrimary && _buffer is not null;
            endOffset = hasStream ? AppendToStream(commands) : _endOffset;
            return hasStream;
        }
    }

    public void Flush()
    {
        _aof?.Flush();
        _buffer?.WakeCursors();
    }

    public bool IsSafeToReply(long mark, Client client) => _aof?.IsSafeToReply(mark, client) ?? true;

    // The offset moves first, so that a replica can never acknowledge more than it says.
    private void Publish(long length)
    {
        Volatile.Write(ref _endOffset, _endOffset + length);
        _buffer?.Publish();
    }

    // A replica's buffer takes no effects, so without an AOF none need be recorded.
    private void Install() => server.Journal = (_buffer is null || _followsPrimary) && _aof is null ? null : this;
}
