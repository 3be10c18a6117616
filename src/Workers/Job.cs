namespace Threaded.Workers;

/// <summary>Work that needs shard turns. It is in one place at a time: running on a thread, in a queue, or in one mailbox.</summary>
internal abstract class Job
{
    /// <summary>What this job holds. Only <see cref="ShardActors"/> and its parts change it.</summary>
    public ShardSet Held;

    /// <summary>
    /// A logical clock. Taking a turn raises it to that of the turn's last holder, and the journal advances it for each write.
    /// So a write has a higher stamp than every write that it could have seen, and than its connection's earlier ones.
    /// </summary>
    public long Stamp;

    private volatile bool _isReturning;

    /// <summary>It runs only on a thread of its own, which sleeps while it waits.</summary>
    public bool Sleeps { get; protected init; }

    /// <summary>That of the thread that runs it.</summary>
    public Presence Presence { get; set; } = null!;

    /// <summary>Whether <see cref="Presence"/> counts it.</summary>
    public bool IsPresent { get; set; }

    /// <summary>For how many more commands it has kept what it holds. Counting on the turn itself would fight over its cache line with those who spin for it.</summary>
    public int Keeps { get; set; }

    /// <summary>How often it has found a turn busy since it last had all that it wanted.</summary>
    public int Waits { get; set; }

    /// <summary>When it first went into a mailbox since it last had all that it wanted, or 0.</summary>
    public long WaitingSinceTicks { get; set; }

    /// <summary>
    /// It waits for several shards. Their data is no warmer in the cache of whoever frees them, while the job's own is in its home's,
    /// so it is sent there rather than adopted.
    /// </summary>
    public bool PrefersHome { get; set; }

    /// <summary>It has waited out one stop of the server since it last had all that it wanted.</summary>
    public bool WasStopped { get; set; }

    /// <summary>It has been sent home from a mailbox, and has not asked again yet. Safe from any thread.</summary>
    public bool IsReturning { get => _isReturning; set => _isReturning = value; }

    /// <summary>The last job that it sent home on giving up a turn, if it <see cref="Sleeps"/>.</summary>
    public Job? LastWoken { get; set; }

    /// <summary>Starts or continues the job, which asks again for whichever turns it needs.</summary>
    public abstract void Run(Carrier carrier);

    /// <summary>Has the job run on its own thread soon. Called from any thread.</summary>
    public abstract void SendHome();

    public void ForgetWaits() => (Waits, WaitingSinceTicks, WasStopped, IsReturning) = (0, 0, false, false);
}
