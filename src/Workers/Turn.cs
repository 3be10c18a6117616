using System.Diagnostics;
using System.Runtime.CompilerServices;
using System.Threading.Channels;

namespace Threaded.Workers;

/// <summary>
/// The right to touch one shard, and the mailbox of jobs that wait for it, first come first served. One counter holds the
/// number of claimants, holder included. A waiter enters the mailbox before it is counted, so whoever sees a count above
/// one is sure to find a job there, and no wake-up can be lost.
/// </summary>
internal sealed class Turn
{
    // A client has at most one job, so the number of clients bounds the mailbox.
    private readonly Channel<Job> _mailbox = Channel.CreateUnbounded<Job>();
    private readonly DurationHistogram _waits = new();
    private readonly OwnCacheLine<Counters> _line = new();
    private long _waitedTicks;

    public TurnStatistics Statistics => new(_line.Value.Releases, _waits, _waitedTicks);

    public int Claimants => Volatile.Read(ref _line.Value.Claimants);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool TryTake() => Interlocked.CompareExchange(ref _line.Value.Claimants, 1, 0) == 0;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Prefetch() => _line.Prefetch();

    /// <summary>Joins the mailbox. If the turn fell free meanwhile, returns the job that now holds it, which may be another one.</summary>
    public Job? Wait(Job job)
    {
        job.WaitingSinceTicks = Stopwatch.GetTimestamp();
        _mailbox.Writer.TryWrite(job);
        return Interlocked.Increment(ref _line.Value.Claimants) == 1 ? Next() : null;
    }

    /// <summary>Gives up the turn, and returns the waiting job that now holds it.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public Job? Release()
    {
        _line.Value.Releases++;
        return Interlocked.Decrement(ref _line.Value.Claimants) == 0 ? null : Next();
    }

    /// <summary>For the holder.</summary>
    public void ResetStatistics()
    {
        _line.Value.Releases = _waitedTicks = 0;
        _waits.Clear();
    }

    /// <summary>For the holder, when <see cref="Claimants"/> is above one: takes a job out of the mailbox without the turn.</summary>
    public Job Evict()
    {
        Interlocked.Decrement(ref _line.Value.Claimants);
        return Next();
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    private Job Next()
    {
        if (!_mailbox.Reader.TryRead(out Job? job)) throw new InvalidOperationException("A counted job is not in the mailbox.");
        long ticks = Stopwatch.GetTimestamp() - job.WaitingSinceTicks;
        _waits.Record(ticks);
        _waitedTicks += ticks;
        return job;
    }

    private struct Counters
    {
        public int Claimants;

        // On the line that the holder has in its cache anyway.
        public long Releases;
    }
}
