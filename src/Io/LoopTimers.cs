using System.Diagnostics;

namespace Threaded.Io;

/// <summary>A pending call of <see cref="LoopTimers.Schedule"/>.</summary>
internal sealed record LoopTimer(long DueTimestamp, long Sequence, Action Callback);

/// <summary>One loop's timers, on the monotonic clock. Used on that loop's thread only.</summary>
internal sealed class LoopTimers
{
    private const long LongestDelayMs = 50L * 365 * 24 * 3600 * 1000;

    private readonly SortedSet<LoopTimer> _pending =
        new(Comparer<LoopTimer>.Create((a, b) => (a.DueTimestamp, a.Sequence).CompareTo((b.DueTimestamp, b.Sequence))));

    private long _sequence;
    private long _nextDue = long.MaxValue;

    /// <summary>How long the loop may sleep, or -1 if no timer is pending.</summary>
    public int MillisecondsToNext => _nextDue == long.MaxValue
        ? -1
        : (int)Math.Clamp(Math.Ceiling(Stopwatch.GetElapsedTime(Stopwatch.GetTimestamp(), _nextDue).TotalMilliseconds), 0, int.MaxValue);

    public LoopTimer Schedule(long delayMs, Action callback) =>
        ScheduleAt(Stopwatch.GetTimestamp() + Math.Min(delayMs, LongestDelayMs) * (Stopwatch.Frequency / 1000), callback);

    public LoopTimer ScheduleAt(long dueTimestamp, Action callback)
    {
        var timer = new LoopTimer(dueTimestamp, _sequence++, callback);
        _pending.Add(timer);
        _nextDue = Math.Min(_nextDue, dueTimestamp);
        return timer;
    }

    public void Cancel(LoopTimer timer)
    {
        _pending.Remove(timer);
        _nextDue = _pending.Min?.DueTimestamp ?? long.MaxValue;
    }

    public void RunDue()
    {
        if (_nextDue == long.MaxValue) return;
        for (long now = Stopwatch.GetTimestamp(); _nextDue <= now;)
        {
            LoopTimer timer = _pending.Min!;
            Cancel(timer);
            timer.Callback();
        }
    }
}
