using HdrHistogram;

namespace Threaded.Benchmark.Load;

/// <summary>What this program spent on a test, warm-up included.</summary>
/// <param name="Cores">How many its threads could use.</param>
internal sealed record GeneratorUsage(TimeSpan Cpu, TimeSpan Elapsed, int Cores)
{
    public double Utilization => Cpu / (Elapsed * Cores);
}

/// <summary>A finished test. Latencies are in milliseconds.</summary>
internal sealed record TestResult(string Title, LoadPlan Plan, Tally Tally, DateTimeOffset StartedAt, GeneratorUsage Generator)
{
    private const double SaturatedUtilization = 0.9, ToleratedLateShare = 0.01, ToleratedRateShare = 0.95;

    // Start-up costs swamp a shorter run, so nothing can be concluded from it.
    private static readonly TimeSpan ShortestJudged = TimeSpan.FromSeconds(1);

    public double Seconds => new TimeSpan(Math.Max(1, Math.Max(Tally.LastReplyAt - Tally.FirstStartAt, ScheduledTicks))).TotalSeconds;

    public double RequestsPerSecond => Tally.Requests / Seconds;

    public double Mean => Milliseconds(Tally.TotalLatency / Tally.Requests);

    public double Min => Milliseconds(Tally.MinLatency);

    public double Max => Milliseconds(Tally.MaxLatency);

    /// <summary>This program, and not the server, held the result back.</summary>
    public bool GeneratorLimited => Generator.Elapsed >= ShortestJudged && (Plan.Rate is null
        ? Generator.Utilization > SaturatedUtilization
        : Tally.LateRequests > Tally.Requests * ToleratedLateShare || (MissedRate && Generator.Utilization > SaturatedUtilization));

    public IEnumerable<string> Warnings
    {
        get
        {
            if (MissedRate)
                yield return $"only {RequestsPerSecond:F0} of the {Plan.Rate:F0} requests a second were served, so a queue built up";
            if (!GeneratorLimited) yield break;
            yield return Plan.Rate is null || MissedRate
                ? $"threaded-benchmark was {Generator.Utilization * 100:F0}% busy, so it may be the bottleneck; try more --threads"
                : $"threaded-benchmark itself sent {Tally.LateRequests} requests over 1 ms late; give it a core of its own";
        }
    }

    public IEnumerable<string> ErrorLines
    {
        get
        {
            foreach ((string message, long count) in Tally.ErrorMessages) yield return $"{count} error replies: {message}";
            if (Tally.Errors - Tally.ErrorMessages.Values.Sum() is > 0 and var others) yield return $"{others} other error replies";
        }
    }

    private bool MissedRate => Generator.Elapsed >= ShortestJudged && RequestsPerSecond < Plan.Rate * ToleratedRateShare;

    // The last request of an open loop owns a full interval, however soon it is answered.
    private long ScheduledTicks => (long)(Tally.Requests * (double)TimeSpan.TicksPerSecond / Plan.Rate ?? 0);

    public static double Milliseconds(double ticks) => ticks / TimeSpan.TicksPerMillisecond;

    public double At(double percentile) => Exact(Tally.Latencies.GetValueAtPercentile(percentile));

    /// <summary>
    /// Percentiles that halve the distance to 100 in <paramref name="stepsPerHalving"/> steps, with the count at or below each.
    /// </summary>
    public IEnumerable<(double Percentile, double Latency, long Count)> Distribution(int stepsPerHalving) =>
        Tally.Latencies.Percentiles(stepsPerHalving)
            .Select(step => (step.PercentileLevelIteratedTo, Exact(step.ValueIteratedTo), step.TotalCountToThisValue));

    // The histogram rounds up to the edge of a bucket, which may lie beyond anything measured.
    private double Exact(long ticks) => Milliseconds(Math.Clamp(ticks, Tally.MinLatency, Tally.MaxLatency));
}
