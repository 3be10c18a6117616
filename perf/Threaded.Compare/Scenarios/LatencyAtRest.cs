using Threaded.Compare.Load;
using Threaded.Compare.Results;
using Threaded.Compare.Servers;

namespace Threaded.Compare.Scenarios;

internal sealed class LatencyAtRest() : Scenario("latency", "Latency at a steady rate")
{
    private const double MostNines = 4.1;

    private static readonly CurveStyle ByPercentile = new("Latency by percentile", "Percentile", "Latency (ms)", AxisKind.Nines);

    public override int BriefRounds => 1;

    public override bool NeedsRedisMaximum => true;

    public override string Describe(Bench bench) =>
        $"GETs and SETs in equal parts on {bench.Keys:N0} keys, unpipelined, at half of Redis's maximum{bench.RateText(0.5)}. "
        + "Requests fall due whatever the server does, and are timed from then.";

    public override void Run(Trial trial)
    {
        Bench bench = trial.Bench;
        LoadSpec load = LoadSpec.GetAndSet(bench.Keys) with { Rate = bench.RedisMaximum / 2, Seconds = 4 * bench.Seconds };
        RunningServer server = trial.StartFilled(bench.Keys);
        trial.WarmUp(server, LoadSpec.GetAndSet(bench.Keys));

        LoadResult result = trial.Load(server, load);
        trial.RecordLatency("Half of Redis's maximum", result, "p50", "p99", "p99.9", "p99.99");
        trial.RecordCurve(ByPercentile, result.Percentiles
            .Select(step => new Point(-Math.Log10(1 - step.Percentile / 100), step.Ms))
            .Where(point => point.X <= MostNines));
    }
}
