using System.Numerics;
using System.Runtime.CompilerServices;

namespace Threaded.Workers;

/// <summary>Hands out the shards' turns. A job takes its turns in ascending order, which rules out deadlock.</summary>
internal sealed class ShardActors
{
    // Most turns are held for about a hundred nanoseconds, far less than a trip through the mailbox costs.
    private static readonly int SpinsBeforeWaiting = Environment.ProcessorCount > 1 ? 64 : 0;

    private readonly Turn[] _turns;

    public ShardActors(int count)
    {
        _turns = [.. Enumerable.Range(0, count).Select(_ => new Turn())];
        All = ShardSet.FirstN(count);
    }

    public ShardSet All { get; }

    /// <summary>The jobs that hold or await a shard's turn right now.</summary>
    public int ClaimantsOf(int shard) => _turns[shard].Claimants;

    public TurnStatistics StatisticsOf(int shard) => _turns[shard].Statistics;

    /// <summary>Needs every turn.</summary>
    public void ResetStatistics()
    {
        foreach (Turn turn in _turns) turn.ResetStatistics();
    }

    /// <summary>For a turn that will be wanted next: starts fetching it from the core that had it last.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Prefetch(int shard) => _turns[shard].Prefetch();

    /// <summary>The short way for a job that holds nothing and wants one shard. On failure, use <see cref="TryAcquire"/>.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool TryTakeIdle(Job job, int shard)
    {
        if (!_turns[shard].TryTake()) return false;
        job.Held.Add(shard);
        return true;
    }

    /// <summary>
    /// Takes the turns in <paramref name="wanted"/> that the job lacks, all of which must be above those it holds. On false the
    /// job has gone into a mailbox and may already be running elsewhere, so the caller must not touch it again.
    /// </summary>
    public bool TryAcquire(Job job, in ShardSet wanted, Carrier? carrier)
    {
        for (int word = 0; word * ShardSet.WordBits < _turns.Length; word++)
        {
            for (ulong lacking = wanted.WordAt(word) & ~job.Held.WordAt(word); lacking != 0; lacking &= lacking - 1)
            {
                int shard = word * ShardSet.WordBits + BitOperations.TrailingZeroCount(lacking);
                if (!_turns[shard].TryTake() && !TryTakeBusy(job, shard, carrier)) return false;
                job.Held.Add(shard);
            }
        }
        return true;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Release(Job job, int shard, Carrier? carrier)
    {
        job.Held.Remove(shard);
        if (_turns[shard].Release() is { } next) Grant(next, shard, carrier);
    }

    public void ReleaseAll(Job job, Carrier? carrier)
    {
        for (int word = 0; word * ShardSet.WordBits < _turns.Length; word++)
        {
            for (ulong held = job.Held.WordAt(word); held != 0; held &= held - 1) Release(job, word * ShardSet.WordBits + BitOperations.TrailingZeroCount(held), carrier);
        }
    }

    /// <summary>Sends home the jobs that wait for <paramref name="holder"/>'s turns, so that they can reconsider: a long script does this to have them refused.</summary>
    public void EvictWaiters(Job holder)
    {
        foreach (int shard in holder.Held)
        {
            Turn turn = _turns[shard];
            for (int waiting = turn.Claimants - 1; waiting > 0; waiting--) turn.Evict().OnLeftMailbox(null);
        }
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    private bool TryTakeBusy(Job job, int shard, Carrier? carrier)
    {
        Turn turn = _turns[shard];
        if (TrySpin(turn)) return true;
        if (turn.Wait(job) is { } holder) Grant(holder, shard, carrier);
        return false;
    }

    private static bool TrySpin(Turn turn)
    {
        for (int spin = 0; spin < SpinsBeforeWaiting; spin++)
        {
            Thread.SpinWait(1);
            int claimants = turn.Claimants;
            if (claimants > 1) return false;
            if (claimants == 0 && turn.TryTake()) return true;
        }
        return false;
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    private static void Grant(Job job, int shard, Carrier? carrier)
    {
        job.Held.Add(shard);
        job.OnLeftMailbox(carrier);
    }
}
