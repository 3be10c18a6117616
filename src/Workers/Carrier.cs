namespace Threaded.Workers;

/// <summary>
/// A thread that runs jobs: an IO thread or a worker. It never waits for a turn. When it releases a turn that another job
/// was waiting for, it runs that job next, so the turn is not left idle while a sleeping thread wakes up.
/// </summary>
internal class Carrier
{
    // Without a limit, the thread that serves a busy mailbox would never return to its own connections.
    private const int MaxAdoptionsPerCarry = 16;

    private readonly Queue<Job> _adopted = new();
    private readonly Queue<Job> _yielded = new();
    private int _adoptionsLeft;

    /// <summary>A job with a turn in hand is waiting for this thread, so the running job should <see cref="Yield"/>.</summary>
    public bool HasAdoptedJobs => _adopted.Count != 0;

    /// <summary>Runs <paramref name="job"/>, and every job adopted on the way, until each has ended or is in a mailbox.</summary>
    public void Carry(Job job)
    {
        _adoptionsLeft = MaxAdoptionsPerCarry;
        job.Run(this);
        RunQueued();
    }

    /// <summary>Queues a job that holds no turns behind the adopted ones. The job must then return from its <c>Run</c>.</summary>
    public void Yield(Job job) => _yielded.Enqueue(job);

    public bool TryAdopt(Job job)
    {
        if (_adoptionsLeft == 0) return false;
        _adoptionsLeft--;
        _adopted.Enqueue(job);
        return true;
    }

    /// <summary>Has this thread, or one like it, carry the job once it has seen to its other work.</summary>
    protected virtual void RunLater(Job job) => job.SendHome();

    protected void RunQueued()
    {
        while (_adopted.TryDequeue(out Job? job) || _yielded.TryDequeue(out job)) job.Run(this);
    }
}
