namespace Threaded.Workers;

/// <summary>
/// How one thread spins for a busy turn. Spinning keeps a batch in the cache that parsed it, but is wasted on a holder that the system
/// has set aside, or on a turn that many want. So after each spin in vain, twice as many jobs go straight to a mailbox that has waiters.
/// </summary>
internal sealed class SpinPolicy
{
    /// <summary>A microsecond or two, which outlasts a command.</summary>
    public static readonly int Briefly = Environment.ProcessorCount > 1 ? 64 : 0;

    /// <summary>Some tens of microseconds, which outlasts a batch of quick commands that keeps its turn.</summary>
    public static readonly int ForABatch = 32 * Briefly;

    private const int MostSkips = 64;

    private int _skipsLeft;
    private int _nextSkips = 1;

    public bool TryTake(Turn turn, Job job, int spins)
    {
        if (_skipsLeft > 0 && turn.Waiters > 0)
        {
            _skipsLeft--;
            return false;
        }
        for (; spins > 0; spins--)
        {
            Thread.SpinWait(1);
            if (!turn.IsFree || !turn.TryTake(job)) continue;
            (_skipsLeft, _nextSkips) = (0, 1);
            return true;
        }
        (_skipsLeft, _nextSkips) = (_nextSkips, Math.Min(2 * _nextSkips, MostSkips));
        return false;
    }
}
