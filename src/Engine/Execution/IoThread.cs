using Microsoft.Extensions.ObjectPool;
using Threaded.Engine.Balancing;
using Threaded.Io;

namespace Threaded.Engine.Execution;

/// <summary>An IO loop as the home of clients: it gathers their batches, runs them or hands them to workers, and sends the replies.</summary>
internal sealed class IoThread : CommandThread
{
    // About as many cache misses as a core can have under way, with room to spare.
    private const int KeysPerGroup = 32;
    private const int MaxIdleBatches = 1024;

    private readonly WorkerPool? _workers;
    private readonly Queue<NetworkSession> _runnable = new();
    private readonly Queue<NetworkSession> _withReplies = new();
    private long _commandsInPass;
    private int _scheduledKeys;
    private int _sessionCount;

    public IoThread(ServerContext server, IoLoop loop, WorkerPool? workers) : base(server, loop.Segments)
    {
        Loop = loop;
        _workers = workers;
        Builder = new BatchBuilder(server);
        Meter = new LoadMeter(loop);
        loop.Post(() => loop.PassEnding = EndPass);
    }

    public IoLoop Loop { get; }

    public BatchBuilder Builder { get; }

    public LoadMeter Meter { get; }

    /// <summary>The connections that have moved here. This thread writes it, and any may read it.</summary>
    public long Arrivals { get; set; }

    /// <summary>The sessions whose home this is.</summary>
    public int SessionCount => Volatile.Read(ref _sessionCount);

    public long MostCommandsInAPass { get; set; }

    public ObjectPool<Batch> Batches { get; } = new DefaultObjectPool<Batch>(new DefaultPooledObjectPolicy<Batch>(), MaxIdleBatches);

    /// <summary>Safe from any thread.</summary>
    public void CountSessions(int change) => Interlocked.Add(ref _sessionCount, change);

    /// <summary>Queues a session whose batch is ready. It runs later in this pass.</summary>
    public void Schedule(NetworkSession session)
    {
        _runnable.Enqueue(session);
        _scheduledKeys += session.Batch!.Prefetches.Count;
        _commandsInPass += session.Batch.Count;
        if (Meter.IsOn) Meter.CountRun(session.Batch, isNew: session.NextRequest == 0);
    }

    /// <summary>Has the session's replies sent at the end of this pass, after every write of the pass is in the journal.</summary>
    public void ScheduleReplies(NetworkSession session) => _withReplies.Enqueue(session);

    public void RunIfGroupIsFull()
    {
        if (_scheduledKeys >= KeysPerGroup) RunScheduled();
    }

    /// <summary>Continues a job that has come home from a mailbox. Safe from any thread.</summary>
    public void Resume(Job job, Action carryOnLoop)
    {
        if (_workers is null) Loop.Post(carryOnLoop);
        else _workers.Add(job);
    }

    protected override void RunLater(Job job) => Loop.Post(() => Carry(job));

    protected override void RunWaitingWork() => Loop.RunNestedPass();

    private void RunScheduled()
    {
        _scheduledKeys = 0;
        bool isTimed = Meter.IsOn && _runnable.Count > 0;
        Instant clock = isTimed ? Instant.Now : default;
        while (_runnable.TryDequeue(out NetworkSession? session))
        {
            if (_workers is not null)
            {
                _workers.Add(session);
                continue;
            }
            // The next client's first records load while this one runs.
            if (_runnable.TryPeek(out NetworkSession? next)) next.Batch!.Prefetches.LoadAheadOf(0);
            Carry(session);
            if (!isTimed) continue;
            Instant started = clock;
            clock = Instant.Now;
            Meter.CountTime(ref session.MeterTag, clock.TicksSince(started));
        }
    }

    private void EndPass()
    {
        RunScheduled();
        if (Loop.HasNotices)
        {
            // Those commands woke clients of this thread. Answering them in this pass saves a visit to the kernel.
            Loop.TellHandlers();
            RunScheduled();
        }
        if (_commandsInPass > MostCommandsInAPass) MostCommandsInAPass = _commandsInPass;
        _commandsInPass = 0;
        long mark = Server.Journal?.Flush() ?? 0;
        while (_withReplies.TryDequeue(out NetworkSession? session)) session.SendReplies(mark);
    }
}
