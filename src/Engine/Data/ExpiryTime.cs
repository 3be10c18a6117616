using System.Diagnostics;

namespace Threaded.Engine.Data;

/// <summary>The time that active expiry may still take from the IO threads in this cycle, and what it has taken in all. Safe from any thread.</summary>
internal sealed class ExpiryTime
{
    private long _ticksLeft;
    private long _spentTicks;
    private bool _hasRunOut;

    /// <summary>The part of each IO thread's time that expiry may have.</summary>
    public int SharePercent { get; set; }

    public TimeSpan Spent => Stopwatch.GetElapsedTime(0, Volatile.Read(ref _spentTicks));

    public void ResetSpent() => Volatile.Write(ref _spentTicks, 0);

    /// <summary>Whether an allowance has run out with work left since the last call.</summary>
    public bool TakeHasRunOut() => Interlocked.Exchange(ref _hasRunOut, false);

    /// <summary>Replaces what is left of the last cycle's allowance.</summary>
    public void Allow(long ticks) => Volatile.Write(ref _ticksLeft, ticks);

    /// <summary>Returns whether there is both work and time to go on with.</summary>
    public bool Spend(long ticks, bool hasMoreWork)
    {
        Interlocked.Add(ref _spentTicks, ticks);
        bool hasTime = Interlocked.Add(ref _ticksLeft, -ticks) > 0;
        if (hasMoreWork && !hasTime) Volatile.Write(ref _hasRunOut, true);
        return hasMoreWork && hasTime;
    }
}
