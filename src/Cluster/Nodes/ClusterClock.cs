using System.Diagnostics;

namespace Threaded.Cluster.Nodes;

/// <summary>Monotonic milliseconds, so that setting the system's clock fails no node. They start high, which leaves 0 to mean "never".</summary>
internal sealed class ClusterClock(TimeProvider wallClock)
{
    private const long StartMs = 1L << 50;
    private const long RoundingMs = 2;

    private readonly long _startedTicks = Stopwatch.GetTimestamp();
    private long _toUnixOffsetMs;

    public long NowMs => StartMs + (long)Stopwatch.GetElapsedTime(_startedTicks).TotalMilliseconds;

    // It changes only when the system's clock is set, so that one moment is always shown as the same time.
    private long ToUnixOffsetMs
    {
        get
        {
            long beforeMs = NowMs, unixMs = wallClock.GetUtcNow().ToUnixTimeMilliseconds(), afterMs = NowMs, offsetMs = Volatile.Read(ref _toUnixOffsetMs);
            if (unixMs < beforeMs + offsetMs - RoundingMs || unixMs > afterMs + offsetMs + RoundingMs) Volatile.Write(ref _toUnixOffsetMs, offsetMs = unixMs - afterMs);
            return offsetMs;
        }
    }

    public long Since(long timeMs) => NowMs - timeMs;

    public long ToUnixMs(long timeMs) => timeMs == 0 ? 0 : timeMs + ToUnixOffsetMs;

    public long FromUnixMs(long unixMs) => unixMs == 0 ? 0 : unixMs - ToUnixOffsetMs;
}
