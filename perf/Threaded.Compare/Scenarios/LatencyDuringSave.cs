using Threaded.Compare.Load;
using Threaded.Compare.Results;
using Threaded.Compare.Servers;

namespace Threaded.Compare.Scenarios;

internal sealed class LatencyDuringSave() : Scenario("bgsave-latency", "Latency across a BGSAVE")
{
    private const double WindowSecondsPerKey = 2e-6, HalfStepMs = 50;

    private static readonly CurveStyle Timeline = new("Slowest request in each 100 ms", "Seconds since BGSAVE", "Latency (ms)");

    public override int BriefRounds => 1;

    public override bool NeedsRedisMaximum => true;

    public override string Describe(Bench bench) =>
        $"SETs on {bench.ManyKeys:N0} keys at half of Redis's maximum{bench.RateText(0.5)}, with BGSAVE sent at 0 s. The save "
        + "shares the server's one core. Percentiles cover the whole window, which is equally long for all.";

    public override void Run(Trial trial)
    {
        Bench bench = trial.Bench;
        double window = 2 * bench.Seconds + bench.ManyKeys * WindowSecondsPerKey;
        LoadSpec load = LoadSpec.Set(bench.ManyKeys) with { Rate = bench.RedisMaximum / 2, Seconds = window };
        RunningServer server = trial.StartFilled(bench.ManyKeys);
        trial.WarmUp(server, LoadSpec.Set(bench.ManyKeys));

        LoadRun run = trial.BeginLoad(server, load);
        run.AwaitStart();
        Thread.Sleep(TimeSpan.FromSeconds(load.Warmup + bench.Seconds / 2));
        long sentUnixMs = DateTimeOffset.UtcNow.ToUnixTimeMilliseconds();
        server.StartSave();

        LoadResult result = run.Finish();
        server.AwaitSave();
        trial.RecordLatency("Across a BGSAVE", result, "p50", "p99", "p99.9", "max");
        trial.RecordCurve(Timeline, result.Timeline
            .Where(step => step.Requests > 0)
            .Select(step => new Point((result.StartedUnixMs + step.AtMs + HalfStepMs - sentUnixMs) / 1000, step.MaxMs)));
    }
}
