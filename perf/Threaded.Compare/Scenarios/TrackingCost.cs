using Threaded.Compare.Load;
using Threaded.Compare.Results;
using Threaded.Compare.Servers;

namespace Threaded.Compare.Scenarios;

internal sealed class TrackingCost() : Scenario("latency-tracking", "The cost of latency tracking")
{
    private const int Pairs = 15;

    private static readonly Metric Cost = new("Server CPU with tracking, over that without", "times");

    public override bool RunsOnEachPeer => false;

    public override string Describe(Bench bench) =>
        $"GETs and SETs in equal parts at pipeline 16, on {bench.Keys:N0} keys. One server runs {Pairs} pairs of short loads, with "
        + "latency-tracking on and off, and the figure is the median over the pairs.";

    public override void Run(Trial trial)
    {
        LoadSpec load = LoadSpec.GetAndSet(trial.Bench.Keys, pipeline: 16);
        RunningServer server = trial.StartFilled(trial.Bench.Keys);
        trial.WarmUp(server, load);

        double CpuEach(bool tracks)
        {
            server.Client.Call("CONFIG", "SET", "latency-tracking", tracks ? "yes" : "no");
            LoadResult result = trial.Load(server, load with { Seconds = trial.Bench.Seconds / 4, Warmup = 0 });
            return result.MicrosecondsEach(result.ServerCpu);
        }
        // Each goes first in half of the pairs, so that drift favours neither.
        IEnumerable<double> ratios = Enumerable.Range(0, Pairs)
            .Select(pair => pair % 2 == 0 ? CpuEach(true) / CpuEach(false) : 1 / CpuEach(false) * CpuEach(true));
        trial.Record("Pipeline 16", Cost, ratios.Order().ElementAt(Pairs / 2));
    }
}
