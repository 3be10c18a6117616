using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

namespace Threaded.Engine.Runtime;

/// <summary>One thread's counts for one command. They are padded, since the collector can pack them beside another thread's objects.</summary>
[StructLayout(LayoutKind.Explicit)]
internal sealed class CommandStatistics
{
    [FieldOffset(48)] public long Calls;

    /// <summary>In <see cref="System.Diagnostics.Stopwatch"/> ticks.</summary>
    [FieldOffset(56)] public long Ticks;
    [FieldOffset(64)] public long Rejected;
    [FieldOffset(72)] public long Failed;

    /// <summary>Null while <c>latency-tracking</c> is off.</summary>
    [FieldOffset(80)] public DurationHistogram? Durations;
    [FieldOffset(128)] public long Padding;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Record(long ticks, bool failed)
    {
        Calls++;
        Ticks += ticks;
        Durations?.Record(ticks);
        if (failed) Failed++;
    }

    public void Add(CommandStatistics other)
    {
        Calls += other.Calls;
        Ticks += other.Ticks;
        Rejected += other.Rejected;
        Failed += other.Failed;
        if (other.Durations is { } durations) (Durations ??= new()).Add(durations);
    }
}

/// <summary>Counters that one thread writes without synchronisation. <see cref="ServerStatistics"/> adds the threads up.</summary>
internal sealed class ThreadStatistics
{
    /// <summary>Changes to the data, Redis's "dirty" count. It only ever grows, and is not reset with the others.</summary>
    public long Changes;
    public long KeyspaceHits;
    public long KeyspaceMisses;
    public long ExpiredKeys;
    public long ExpiredFields;
    public long EvictedKeys;
    public long QueryBufferDisconnections;

    private CommandStatistics?[] _commands = [];

    // The same without the gaps, which are most of it.
    private CommandStatistics[] _used = [];
    private bool _tracksLatency;

    /// <summary>Absent from a sum of threads.</summary>
    public KeyTally Keys { get; init; } = null!;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public CommandStatistics Of(Command command) => Find(command.Id) ?? Create(command.Id);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public CommandStatistics? Find(int commandId)
    {
        CommandStatistics?[] commands = _commands;
        return (uint)commandId < (uint)commands.Length ? commands[commandId] : null;
    }

    public long TotalCalls() => _used.Sum(command => command.Calls);

    public long TotalTicks() => _used.Sum(command => command.Ticks);

    public void TrackLatency(bool tracks)
    {
        _tracksLatency = tracks;
        foreach (CommandStatistics? command in _commands) command?.Durations = tracks ? command.Durations ?? new() : null;
    }

    public void Add(ThreadStatistics other)
    {
        Changes += other.Changes;
        KeyspaceHits += other.KeyspaceHits;
        KeyspaceMisses += other.KeyspaceMisses;
        ExpiredKeys += other.ExpiredKeys;
        ExpiredFields += other.ExpiredFields;
        EvictedKeys += other.EvictedKeys;
        QueryBufferDisconnections += other.QueryBufferDisconnections;
        for (int id = other._commands.Length - 1; id >= 0; id--)
        {
            if (other.Find(id) is { } command) (Find(id) ?? Create(id)).Add(command);
        }
    }

    public void Reset()
    {
        KeyspaceHits = KeyspaceMisses = ExpiredKeys = ExpiredFields = EvictedKeys = QueryBufferDisconnections = 0;
        (_commands, _used) = ([], []);
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    private CommandStatistics Create(int commandId)
    {
        CommandStatistics?[] commands = _commands;
        if (commandId >= commands.Length) Array.Resize(ref commands, commandId + 1);
        CommandStatistics created = commands[commandId] = new CommandStatistics { Durations = _tracksLatency ? new() : null };
        (_commands, _used) = (commands, [.. commands.OfType<CommandStatistics>()]);
        return created;
    }
}
