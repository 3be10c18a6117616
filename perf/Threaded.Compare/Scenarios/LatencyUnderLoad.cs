using Threaded.Compare.Load;
using Threaded.Compare.Results;
using Threaded.Compare.Servers;

namespace Threaded.Compare.Scenarios;

internal sealed class LatencyUnderLoad() : Scenario("offered-load", "Latency against offered load")
{
    private const double SustainedShare = 0.9;

    private static readonly double[] Multiples = [0.5, 1, 2, 4, 7, 11, 16];
    private static readonly CurveStyle AgainstLoad = new("p99 latency against offered load", "Offered load (ops/s)", "p99 latency (ms)");

    public override int BriefRounds => 1;

    public override bool NeedsRedisMaximum => true;

    public override string Describe(Bench bench) =>
        $"GETs and SETs in equal parts on {bench.Keys:N0} keys, at fixed multiples of Redis's unpipelined "
        + $"maximum{bench.RateText(1)}, with up to 16 requests in flight on a connection. A server's line ends at the first rate "
        + "that it cannot sustain.";

    public override void Run(Trial trial)
    {
        long keys = trial.Bench.Keys;
        double maximum = trial.Bench.RedisMaximum;
        RunningServer server = trial.StartFilled(keys);
        trial.WarmUp(server, LoadSpec.GetAndSet(keys, pipeline: 4));

        List<Point> points = [];
        double mostServed = 0;
        foreach (double multiple in Multiples)
        {
            double rate = maximum * multiple;
            LoadResult result = trial.Load(server, LoadSpec.GetAndSet(keys, pipeline: 16) with { Rate = rate });
            trial.RecordLatency($"{multiple}× Redis's maximum", result, "p99");
            points.Add(new Point(rate, result.LatencyMs["p99"]));
            mostServed = Math.Max(mostServed, result.Rps);
            if (result.Rps < rate * SustainedShare) break;
        }
        trial.Record("Most served", Metric.Throughput with { IsCharted = false }, mostServed);
        trial.RecordCurve(AgainstLoad, points);
    }
}
