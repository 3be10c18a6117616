using System.Diagnostics;

namespace Threaded.Cluster.Nodes;

/// <summary>Monotonic milliseconds, so that setting the system's clock fails no node. They start high, which leaves 0 to mean "never".</summary>
internal sealed class ClusterClock(TimeProvider wallClock)
{
    private const long StartMs = 1L << 50;

    private readonly long _startedTicks = Stopwatch.GetTimestamp();

    public long NowMs => StartMs + (long)Stopwatch.GetElapsedTime(_startedTicks).TotalMilliseconds;

    private long ToUnixOffsetMs => wallClock.GetUtcNow().ToUnixTimeMilliseconds() - NowMs;

    public long Since(long timeMs) => NowMs - timeMs;

    public long ToUnixMs(long timeMs) => timeMs == 0 ? 0 : timeMs + ToUnixOffsetMs;

    public long FromUnixMs(long unixMs) => unixMs == 0 ? 0 : unixMs - ToUnixOffsetMs;
}
