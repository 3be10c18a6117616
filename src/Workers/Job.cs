namespace Threaded.Workers;

/// <summary>Work that needs shard turns. It is in one place at a time: running on a thread, in a queue, or in one mailbox.</summary>
internal abstract class Job
{
    /// <summary>The turns that this job holds. Only <see cref="ShardActors"/> changes it.</summary>
    public ShardSet Held;

    /// <summary>When it last went into a mailbox.</summary>
    public long WaitingSinceTicks { get; set; }

    /// <summary>Starts or continues the job, which asks again for whichever turns it still lacks.</summary>
    public abstract void Run(Carrier carrier);

    /// <summary>Has the job run on its own thread soon. Called from any thread.</summary>
    public abstract void SendHome();

    /// <summary>The job has left a mailbox. <paramref name="carrier"/> is the thread that took it out, if that thread runs jobs.</summary>
    public virtual void OnLeftMailbox(Carrier? carrier)
    {
        if (carrier is null || !carrier.TryAdopt(this)) SendHome();
    }
}
