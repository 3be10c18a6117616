using System.Diagnostics.CodeAnalysis;

namespace Threaded.Workers;

/// <summary>
/// A thread that runs jobs: an IO thread or a worker. When it frees a turn that other jobs wait for, it runs those in a row,
/// so that a contended shard's data stays in one cache and no thread has to be woken.
/// </summary>
internal class Carrier
{
    // Without a limit, the thread that serves a busy mailbox would never return to its own connections.
    private const int MaxAdoptionsPerCarry = 16;

    private readonly ShardActors _actors;
    private readonly Continuation _continuation;
    private readonly Queue<Job> _adopted = new();
    private readonly Queue<Job> _yielded = new();
    private readonly List<Turn> _turnsToServe = [];
    private Presence? _presence;
    private int _adoptionsLeft;
    private bool _isContinuationDue;

    public Carrier(ShardActors actors) => (_actors, _continuation) = (actors, new Continuation(this));

    /// <summary>Jobs that have waited are ready to run here, so the running job should <see cref="Yield"/>.</summary>
    public bool HasAdoptedJobs { get; private set; }

    /// <summary>Has <see cref="WakeOtherThreads"/> called when this carry ends.</summary>
    protected bool OwesWakeUps { get; set; }

    /// <summary>Runs <paramref name="job"/>, and every job adopted on the way, until each has ended or is in a mailbox.</summary>
    public void Carry(Job job)
    {
        _adoptionsLeft = MaxAdoptionsPerCarry;
        Run(job);
        if (HasAdoptedJobs || _yielded.Count != 0 || _turnsToServe.Count != 0) RunQueued();
        if (OwesWakeUps) WakeOtherThreads();
    }

    /// <summary>Queues a job that holds nothing behind the adopted ones. The job must then return from its <c>Run</c>.</summary>
    public void Yield(Job job) => _yielded.Enqueue(job);

    public bool TryAdopt(Job job)
    {
        if (job.Sleeps || _adoptionsLeft == 0) return false;
        _adoptionsLeft--;
        _adopted.Enqueue(job);
        return HasAdoptedJobs = true;
    }

    /// <summary>Takes on the jobs that wait for a turn, for as long as nobody else takes it.</summary>
    public void Serve(Turn turn)
    {
        if (!_turnsToServe.Contains(turn)) _turnsToServe.Add(turn);
        HasAdoptedJobs |= _adoptionsLeft > 0;
    }

    /// <summary>For a job that turns out to be long: sends home every job that would have to wait for this thread.</summary>
    public void SendOthersHome()
    {
        while (_adopted.TryDequeue(out Job? job) || _yielded.TryDequeue(out job)) job.SendHome();
        foreach (Turn turn in _turnsToServe)
        {
            while (turn.TryTakeWaiter(out Job? job)) turn.SendHome(job);
        }
        _turnsToServe.Clear();
        HasAdoptedJobs = false;
        WakeOtherThreads();
    }

    /// <summary>For a thread that ends before the server does.</summary>
    public void Retire()
    {
        if (_presence is not null) _actors.Stop.Retire(_presence);
    }

    /// <summary>Has this thread carry the job once it has seen to its other work. A thread that cannot sends it home.</summary>
    protected virtual void RunLater(Job job) => job.SendHome();

    protected virtual void WakeOtherThreads() => OwesWakeUps = false;

    private void Run(Job job)
    {
        Presence presence = _presence ??= _actors.Stop.Register();
        if (job.Presence != presence) job.Presence = presence;
        job.Run(this);
    }

    private void RunQueued()
    {
        while (_adopted.TryDequeue(out Job? job) || TryTakeWaiter(out job) || _yielded.TryDequeue(out job))
        {
            // A waiter runs its whole batch before the next one starts, unless it frees a turn that others wait for.
            HasAdoptedJobs = false;
            Run(job);
        }
        HasAdoptedJobs = false;
        if (_turnsToServe.Count == 0 || _isContinuationDue) return;
        _isContinuationDue = true;
        RunLater(_continuation);
    }

    private bool TryTakeWaiter([NotNullWhen(true)] out Job? job)
    {
        while (_adoptionsLeft > 0 && _turnsToServe.Count > 0)
        {
            Turn turn = _turnsToServe[0];
            _turnsToServe.RemoveAt(0);
            if (!turn.TryTakeWaiter(out job)) continue;

            _turnsToServe.Add(turn);
            _adoptionsLeft--;
            if (!job.Sleeps && !job.PrefersHome) return true;
            turn.SendHome(job);
        }
        job = null;
        return false;
    }

    /// <summary>Brings the carrier back to the mailboxes that it had to leave.</summary>
    private sealed class Continuation(Carrier owner) : Job
    {
        public override void Run(Carrier carrier) => owner._isContinuationDue = false;

        public override void SendHome()
        {
            owner._isContinuationDue = false;
            owner.SendOthersHome();
        }
    }
}
