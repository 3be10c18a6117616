using System.Diagnostics;

namespace Threaded.Replication.Following.Stretches;

/// <summary>When a replica applies in parallel, and on how many threads. A link reads it as it comes up.</summary>
internal sealed class StretchLimits(CoreSettings settings)
{
    /// <summary>About 5,000 short commands.</summary>
    public const int MaxBytes = 512 * 1024;

    /// <summary>With more, the link's own thread could not read the stream fast enough, and a <see cref="Crew"/> could not number their chunks.</summary>
    private const int MaxThreads = 8;

    /// <summary>Counts the link's own.</summary>
    public int Threads { get; set; } = Math.Min(Math.Min(settings.IoThreads.Value, settings.ShardCount), Math.Min(Environment.ProcessorCount, MaxThreads));

    /// <summary>Less than this is applied sooner than a helper wakes up.</summary>
    public int LeastWaitingBytes { get; set; } = 64 * 1024;

    /// <summary>The most that is applied on one thread before stretches that did not pay are tried again.</summary>
    public int LongestPauseBytes { get; set; } = 32 * 1024 * 1024;
}

/// <summary>How one stretch went. Times are in <see cref="Stopwatch"/> ticks.</summary>
/// <param name="HeldTicks">For how long it had the whole server.</param>
/// <param name="StalledTicks">For how long the link's thread waited for helpers to finish parsing.</param>
/// <param name="IsLopsided">Most of its commands had to run one after another.</param>
internal readonly record struct StretchOutcome(
    int Bytes, bool EndsAtObstacle, long HeldTicks = 0, long StalledTicks = 0, bool IsLopsided = false, bool WasHelped = false);

/// <summary>
/// Sizes stretches so that each keeps readers out for about half a millisecond. When they do not pay, because of the commands or for lack
/// of free cores, it leaves ever more of the stream to one thread, so that trying again costs next to nothing.
/// </summary>
internal sealed class StretchPacer(StretchLimits limits)
{
    private const int MinBytes = 8 * 1024;
    private const int FirstPauseBytes = 256 * 1024;

    /// <summary>A helper that has been asleep misses the first few.</summary>
    private const int MaxUnhelpedStretches = 8;

    /// <summary>The next pause is a byte shorter for this many bytes in stretches that paid.</summary>
    private const int BytesToForgiveOne = 4;

    private static readonly long TargetTicks = Stopwatch.Frequency / 2000, TooLongTicks = Stopwatch.Frequency / 500;

    private int _pausedBytes;
    private int _nextPauseBytes = FirstPauseBytes;
    private int _unhelpedStretches;

    /// <summary>The most that the next stretch may have.</summary>
    public int Bytes { get; private set; } = 8 * MinBytes;

    public bool IsPaused => _pausedBytes > 0;

    public void CountSerial(int bytes) => _pausedBytes = Math.Max(0, _pausedBytes - bytes);

    public void Record(in StretchOutcome outcome)
    {
        // An empty stretch may only have been too short for one large command or transaction.
        long fitting = outcome.Bytes == 0 ? 2L * Bytes : Math.Min(2L * outcome.Bytes, outcome.Bytes * TargetTicks / Math.Max(1, outcome.HeldTicks));
        Bytes = (int)Math.Clamp(fitting, MinBytes, StretchLimits.MaxBytes);
        _unhelpedStretches = outcome.WasHelped ? 0 : _unhelpedStretches + 1;
        if (!HasPaid(outcome))
        {
            _pausedBytes = Math.Min(_nextPauseBytes, limits.LongestPauseBytes);
            (_nextPauseBytes, _unhelpedStretches) = (Math.Min(2 * _nextPauseBytes, limits.LongestPauseBytes), 0);
        }
        else if (outcome.WasHelped)
        {
            _nextPauseBytes = Math.Max(FirstPauseBytes, _nextPauseBytes - outcome.Bytes / BytesToForgiveOne);
        }
        // Only the serial path can get past what ended it.
        if (outcome.EndsAtObstacle || outcome.Bytes == 0) _pausedBytes = Math.Max(_pausedBytes, 1);
    }

    private bool HasPaid(in StretchOutcome outcome) =>
        outcome.Bytes > (outcome.EndsAtObstacle ? limits.LeastWaitingBytes / 2 : 0) && !outcome.IsLopsided
        && outcome.HeldTicks + outcome.StalledTicks < TooLongTicks && _unhelpedStretches < MaxUnhelpedStretches;
}
