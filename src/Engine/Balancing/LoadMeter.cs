using System.Diagnostics;
using System.Runtime.CompilerServices;
using Threaded.Io;
using Threaded.Io.Linux;

namespace Threaded.Engine.Balancing;

/// <summary>A connection's place in its thread's <see cref="LoadMeter"/>.</summary>
internal struct MeterTag(long clientId)
{
    public readonly long ClientId = clientId;

    /// <summary>Only a hint: it counts if the entry there has this client's id.</summary>
    public int Slot;

    /// <summary>The bytes sent and received that have been charged for.</summary>
    public long Bytes;
}

/// <summary>
/// Measures one IO thread, and divides its load among its connections by their events, bytes and time in commands. A connection
/// gets an entry when it first does something in a round, so idle ones cost nothing. Only that thread writes here.
/// </summary>
internal sealed class LoadMeter(IoLoop loop)
{
    /// <summary>Further connections count towards the thread's load, but stay where they are. Busy ones tend to come first.</summary>
    private const int MaxEntries = 4096;

    // Rough costs of the kernel's work, which is done for many connections in one call and so cannot be timed for each.
    private const long NanosecondsPerEvent = 2000, BytesPerNanosecond = 4;

    /// <summary>With fewer commands in a batch, nearly all of its cost is the kernel's, which threads do share.</summary>
    private const int ShortestPipeline = 4;

    private const int FewestHotRuns = 8;

    private static readonly double NanosecondsPerTick = 1e9 / Stopwatch.Frequency;

    private Entry[] _entries = [], _lastEntries = [];
    private int _count, _lastCount;
    private long _nanoseconds, _runs, _commands, _crossings, _ownWakeUps;
    private UInt128 _partners;
    private int[] _threadIds = [];
    private int _hotSlot, _hotSlotLead;
    private long _endedAtTicks, _busyTicks;
    private TimeSpan _cpuTime, _waitForCore;

    /// <summary>Off where nothing could move, which spares the readings of the clock.</summary>
    public bool IsOn { get; private set; }

    /// <summary>It has nothing to report. Other threads may read it as an estimate.</summary>
    public bool IsIdle => _nanoseconds == 0 && _lastCount == 0 && loop.IsSleeping;

    /// <param name="threadIds">The IO threads' ids, by index.</param>
    public void SwitchOn(int[] threadIds) => (_threadIds, IsOn) = (threadIds, true);

    /// <summary>Something happened on the connection, which has moved <paramref name="bytesSoFar"/> in its life.</summary>
    public void CountEvent(ref MeterTag tag, long bytesSoFar, bool mayMove)
    {
        long nanoseconds = NanosecondsPerEvent + (bytesSoFar - tag.Bytes) / BytesPerNanosecond;
        tag.Bytes = bytesSoFar;
        if (mayMove) Charge(ref tag, nanoseconds);
        else _nanoseconds += nanoseconds;
    }

    public void CountRun(Batch batch, bool isNew)
    {
        _runs++;
        if (!isNew) return;
        _commands += batch.Count;
        if (batch.Count < ShortestPipeline) return;
        ref Request first = ref batch[0], last = ref batch[batch.Count - 1];
        if (!first.NeedsOneShard || !last.NeedsOneShard || first.FirstKey.Slot != last.FirstKey.Slot || !first.Command!.Has(CommandFlags.Write)) return;
        // Boyer and Moore's majority vote.
        if (_hotSlotLead == 0) _hotSlot = first.FirstKey.Slot;
        _hotSlotLead += _hotSlot == first.FirstKey.Slot ? 1 : -1;
    }

    public void CountTime(ref MeterTag tag, long ticks) => Charge(ref tag, (long)(ticks * NanosecondsPerTick));

    /// <summary>One of this thread's clients had waited, and the thread with that id got it going again.</summary>
    public void CountHandOver(int threadId)
    {
        int partner = Array.IndexOf(_threadIds, threadId);
        if (partner < 0 || threadId == loop.ThreadId) return;
        _crossings++;
        _partners |= UInt128.One << partner;
    }

    /// <summary>The same for a client that was blocked on a key.</summary>
    public void CountWakeUp(int threadId)
    {
        if (threadId == loop.ThreadId) _ownWakeUps++;
        else CountHandOver(threadId);
    }

    /// <summary>Writes the report of the round, and starts the next. It allocates nothing under a steady load.</summary>
    /// <param name="startedAtTicks">When the round began, in case this thread was idle then and so was not told.</param>
    public void EndRound(ThreadLoad report, long startedAtTicks)
    {
        long now = Stopwatch.GetTimestamp();
        TimeSpan length = Stopwatch.GetElapsedTime(Math.Max(startedAtTicks, _endedAtTicks), now) + TimeSpan.FromTicks(1), cpuTime = ThreadClock.CpuTime;
        // The passes' time leaves out the kernel's sends and receives, and CPU time leaves out waiting for a core or a disk.
        TimeSpan inPasses = Stopwatch.GetElapsedTime(_busyTicks, loop.BusyTicks);
        report.Clear();
        TimeSpan waitForCore = ThreadClock.TimeWaitingForCore;
        (report.CpuLoad, report.WaitForCore) = ((cpuTime - _cpuTime) / length, Math.Max(0, (waitForCore - _waitForCore) / length));
        report.Load = Math.Min(1, Math.Max(report.CpuLoad, inPasses / length));
        (report.CommandsPerSecond, report.Runs) = (_commands / length.TotalSeconds, _runs);
        (report.Crossings, report.Partners, report.OwnWakeUps) = (_crossings, _partners, _ownWakeUps);
        if (_hotSlotLead >= Math.Max(FewestHotRuns, _runs / 2)) report.HotSlot = _hotSlot;
        foreach (ref Entry entry in _entries.AsSpan(0, _count))
        {
            double load = report.Load * entry.Nanoseconds / Math.Max(1, _nanoseconds);
            // Smoothed, since whoever is running when the thread loses its core is charged for the wait.
            entry.Load = entry.IsSteady ? (entry.Load + load) / 2 : load;
            if (entry.IsSteady) report.Connections.Add(new ConnectionLoad(entry.ClientId, entry.Load));
        }
        (_entries, _count, _lastEntries, _lastCount) = (_lastEntries, 0, _entries, _count);
        (_nanoseconds, _runs, _commands, _crossings, _ownWakeUps, _partners, _hotSlotLead) = (0, 0, 0, 0, 0, 0, 0);
        (_endedAtTicks, _busyTicks, _cpuTime, _waitForCore) = (now, loop.BusyTicks, cpuTime, waitForCore);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void Charge(ref MeterTag tag, long nanoseconds)
    {
        _nanoseconds += nanoseconds;
        int slot = tag.Slot;
        if (slot < _count && _entries[slot].ClientId == tag.ClientId) _entries[slot].Nanoseconds += nanoseconds;
        else if (_count < MaxEntries) AddEntry(ref tag, nanoseconds);
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    private void AddEntry(ref MeterTag tag, long nanoseconds)
    {
        if (_count == _entries.Length) Array.Resize(ref _entries, Math.Max(16, _count * 2));
        int last = tag.Slot;
        bool isSteady = last < _lastCount && _lastEntries[last].ClientId == tag.ClientId;
        double load = isSteady ? _lastEntries[last].Load : 0;
        _entries[_count] = new Entry { ClientId = tag.ClientId, Nanoseconds = nanoseconds, Load = load, IsSteady = isSteady };
        tag.Slot = _count++;
    }

    private struct Entry
    {
        public long ClientId;
        public long Nanoseconds;
        public double Load;

        /// <summary>It had an entry in the last round too.</summary>
        public bool IsSteady;
    }
}
