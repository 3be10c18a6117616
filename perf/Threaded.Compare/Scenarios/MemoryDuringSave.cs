using Threaded.Compare.Load;
using Threaded.Compare.Results;
using Threaded.Compare.Servers;

namespace Threaded.Compare.Scenarios;

internal sealed class MemoryDuringSave() : Scenario("bgsave-memory", "Memory during a BGSAVE")
{
    private static readonly Metric PeakShare = new("Peak over resting memory", "times");

    public override string Describe(Bench bench) =>
        $"BGSAVE of {bench.ManyKeys:N0} keys while random SETs arrive at pipeline 16, as fast as the server takes them. Memory is "
        + "the resident set plus what a forked child does not share.";

    public override void Run(Trial trial)
    {
        long keys = trial.Bench.ManyKeys;
        RunningServer server = trial.StartFilled(keys);
        long resting = server.Process.MemoryBytes, peak = resting;
        trial.BeginLoad(server, LoadSpec.Set(keys, 16) with { Seconds = Wait.Patience.TotalSeconds }).AwaitStart();

        double seconds = server.TimeSave(() => peak = Math.Max(peak, server.Process.MemoryBytes));

        trial.Record("BGSAVE under writes", PeakShare, (double)peak / resting);
        trial.Record("BGSAVE under writes", Metric.Memory with { Name = "Peak memory" }, Metric.Megabytes(peak));
        trial.Record("BGSAVE under writes", Metric.Time, seconds);
    }
}
