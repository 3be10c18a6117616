namespace Threaded.Engine.Data;

/// <summary>The one ordered log that the AOF and the replicas follow.</summary>
internal interface IJournal
{
    /// <summary>The offset after the last byte appended.</summary>
    long EndOffset { get; }

    /// <summary>
    /// Appends one atomic unit, adding SELECT and MULTI/EXEC where needed, and returns the offset after it. The turns of
    /// the keys involved are still held, which is what makes the log's order the order of execution.
    /// </summary>
    long Append(Effects effects);

    /// <summary>
    /// Whether replies that may reflect the log up to <paramref name="offset"/> can be sent. If not, it calls
    /// <paramref name="askAgain"/> later, from any thread. IO threads ask once per client at the end of a pass.
    /// </summary>
    bool IsSafeToReply(long offset, Action askAgain);
}

/// <summary>The commands, in RESP, that reproduce what one atomic unit of work did. They go to the journal when it ends.</summary>
internal sealed class Effects(SegmentPool segments)
{
    private readonly RespWriter _writer = new(segments);
    private ByteChain.Position _openStart;
    private int _openArguments;

    /// <summary>When off, as it is with no journal, recording does nothing.</summary>
    public bool IsRecording { get; set; }

    public int CommandCount { get; private set; }

    /// <summary>The database that <see cref="Commands"/> start in. They contain a SELECT for each change after that.</summary>
    public int FirstDatabase { get; private set; }

    public int LastDatabase { get; private set; }

    /// <summary>Whether the commands must be replayed as one transaction.</summary>
    public bool NeedsTransaction => CommandCount > 1 && !AreIndependent;

    /// <summary>Set by work such as expiry, whose commands each stand alone.</summary>
    public bool AreIndependent { get; set; }

    public ByteChain Commands
    {
        get
        {
            CloseOpenCommand();
            return _writer.Output;
        }
    }

    public void Reset(bool record)
    {
        IsRecording = record;
        AreIndependent = false;
        if (CommandCount == 0) return;
        _writer.Output.Rewind();
        CommandCount = _openArguments = 0;
    }

    public void Add(int databaseIndex, Arguments command)
    {
        if (!IsRecording) return;
        StartCommand(databaseIndex);
        _writer.Array(command.Count);
        for (int i = 0; i < command.Count; i++) _writer.Bulk(command[i]);
    }

    /// <summary>Starts a command. Add all its arguments before looking up any key, since a lazy expiry records a command too.</summary>
    public Builder Add(int databaseIndex, ReadOnlySpan<byte> name)
    {
        if (!IsRecording) return default;
        StartCommand(databaseIndex);
        _openStart = _writer.BeginAggregate();
        return new Builder(this, CommandCount).Add(name);
    }

    private void StartCommand(int databaseIndex)
    {
        CloseOpenCommand();
        if (CommandCount++ == 0)
        {
            FirstDatabase = databaseIndex;
        }
        else if (databaseIndex != LastDatabase)
        {
            _writer.Array(2);
            _writer.Bulk("SELECT"u8);
            _writer.Bulk(databaseIndex);
        }
        LastDatabase = databaseIndex;
    }

    private void CloseOpenCommand()
    {
        if (_openArguments > 0) _writer.EndArray(_openStart, _openArguments);
        _openArguments = 0;
    }

    private RespWriter NextArgument(int commandNumber)
    {
        if (commandNumber != CommandCount) throw new InvalidOperationException("Another effect was recorded while this one was being built.");
        _openArguments++;
        return _writer;
    }

    /// <summary>Adds arguments to the latest command. The default value discards them.</summary>
    public readonly struct Builder(Effects? effects, int commandNumber)
    {
        public Builder Add(ReadOnlySpan<byte> argument)
        {
            effects?.NextArgument(commandNumber).Bulk(argument);
            return this;
        }

        public Builder Add(long argument)
        {
            effects?.NextArgument(commandNumber).Bulk(argument);
            return this;
        }

        public Builder Add(Arguments arguments)
        {
            for (int i = 0; effects is not null && i < arguments.Count; i++) Add(arguments[i]);
            return this;
        }
    }
}
