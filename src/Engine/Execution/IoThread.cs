using Microsoft.Extensions.ObjectPool;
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

    public IoThread(ServerContext server, IoLoop loop, WorkerPool? workers) : base(server, loop.Segments)
    {
        Loop = loop;
        _workers = workers;
        Builder = new BatchBuilder(server);
        loop.Post(() => loop.PassEnding = EndPass);
    }

    public IoLoop Loop { get; }

    public BatchBuilder Builder { get; }

    public ObjectPool<Batch> Batches { get; } = new DefaultObjectPool<Batch>(new DefaultPooledObjectPolicy<Batch>(), MaxIdleBatches);

    /// <summary>Queues a session whose batch is ready. It runs later in this pass.</summary>
    public void Schedule(NetworkSession session) => _runnable.Enqueue(session);

    /// <summary>Has the session's replies sent at the end of this pass, after every write of the pass is in the journal.</summary>
    public void ScheduleReplies(NetworkSession session) => _withReplies.Enqueue(session);

    public void RunIfGroupIsFull()
    {
        if (Builder.PendingKeys >= KeysPerGroup) RunScheduled();
    }

    /// <summary>Continues a job that has come home from a mailbox. Safe from any thread.</summary>
    public void Resume(Job job, Action carryOnLoop)
    {
        if (_workers is null) Loop.Post(carryOnLoop);
        else _workers.Add(job);
    }

    protected override void RunWaitingWork() => Loop.RunNestedPass();

    private void RunScheduled()
    {
        Builder.PrefetchRecords();
        while (_runnable.TryDequeue(out NetworkSession? session))
        {
            if (_workers is null) Carry(session);
            else _workers.Add(session);
        }
    }

    private void EndPass()
    {
        RunScheduled();
        Server.Journal?.Flush();
        while (_withReplies.TryDequeue(out NetworkSession? session)) session.SendReplies();
    }
}
