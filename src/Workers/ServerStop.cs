using System.Runtime.CompilerServices;

namespace Threaded.Workers;

/// <summary>
/// Gives one job the whole server, for a step a thread rather than a step a shard. The job raises a flag and waits until no
/// thread's <see cref="Presence"/> is inside. Every other job enters first and looks at the flag afterwards, so one of the two sees the other.
/// Only the holder of the script turn raises the flag. So a job that waits for a running script to end stops nobody meanwhile.
/// </summary>
/// <param name="onLeft">Hears that a thread has come out while the flag is raised.</param>
internal sealed class ServerStop(Action onLeft)
{
    private readonly Lock _registering = new();
    private Presence[] _presences = [];
    private Job? _raiser;
    private Job? _waitingRaiser;

    /// <summary>Held while the flag is raised. The jobs that it has stopped are in its mailbox.</summary>
    public Turn Flag { get; } = new(grants: default);

    /// <summary>Whether every thread is outside.</summary>
    public bool IsQuiet
    {
        get
        {
            foreach (Presence presence in Volatile.Read(ref _presences))
            {
                if (presence.IsInside) return false;
            }
            return true;
        }
    }

    public Presence Register()
    {
        lock (_registering)
        {
            int number = Enumerable.Range(0, _presences.Length + 1).Except(_presences.Select(other => other.Number)).First();
            var presence = new Presence(number);
            Volatile.Write(ref _presences, [.. _presences, presence]);
            return presence;
        }
    }

    public void Retire(Presence presence)
    {
        lock (_registering) Volatile.Write(ref _presences, Array.FindAll(_presences, other => other != presence));
    }

    /// <summary>Whether the job may use shards now. It stays present either way, until it calls <see cref="Leave"/>.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool TryEnter(Job job)
    {
        if (!job.IsPresent)
        {
            job.IsPresent = true;
            job.Presence.Enter();
        }
        return !Flag.IsHeld;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Leave(Job job, Carrier? carrier)
    {
        if (!job.IsPresent) return;
        job.IsPresent = false;
        job.Presence.Leave();
        if (Flag.IsHeld) WakeRaiserIfQuiet(carrier);
    }

    /// <summary>For the holder of the script turn.</summary>
    public bool IsRaisedBy(Job job) => _raiser == job;

    /// <summary>For the holder of the script turn, which must not be present itself.</summary>
    public void Raise(Job job)
    {
        if (!IsRaisedBy(job) && !Flag.TryTake(job)) throw new InvalidOperationException("The server is stopped already.");
        _raiser = job;
    }

    /// <summary>Has the last thread that comes out continue the job, which must then look at <see cref="IsQuiet"/> again. The caller must not touch it any more.</summary>
    public void WaitUntilQuiet(Job raiser, Carrier? carrier)
    {
        Interlocked.Exchange(ref _waitingRaiser, raiser);
        WakeRaiserIfQuiet(carrier);
    }

    /// <summary>Sends home the job that waits for the threads to come out, if there is one.</summary>
    public void EvictRaiser() => Interlocked.Exchange(ref _waitingRaiser, null)?.SendHome();

    public void Lower(Job raiser, Carrier? carrier)
    {
        _raiser = null;
        if (Flag.Release(raiser)) WakeStopped(raiser, carrier);
    }

    /// <summary>Sends the stopped jobs home, to go on in parallel. Those stopped twice run here instead, before the flag can be raised again.</summary>
    public void WakeStopped(Job? waker, Carrier? carrier)
    {
        while (Flag.TryTakeWaiter(out Job? job))
        {
            bool wasStoppedBefore = job.WasStopped;
            job.WasStopped = true;
            if (wasStoppedBefore && carrier?.TryAdopt(job) == true) continue;
            if (waker is { Sleeps: true }) waker.LastWoken = job;
            Flag.SendHome(job);
        }
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    private void WakeRaiserIfQuiet(Carrier? carrier)
    {
        onLeft();
        if (Volatile.Read(ref _waitingRaiser) is null || !IsQuiet) return;
        if (Interlocked.Exchange(ref _waitingRaiser, null) is { } raiser && carrier?.TryAdopt(raiser) != true) raiser.SendHome();
    }
}
