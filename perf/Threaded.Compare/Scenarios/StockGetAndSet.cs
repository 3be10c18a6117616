using Threaded.Compare.Load;
using Threaded.Compare.Servers;

namespace Threaded.Compare.Scenarios;

internal sealed class StockGetAndSet() : Scenario("stock", "GET and SET under stock redis-benchmark")
{
    public override int BriefRounds => 1;

    public override string Describe(Bench bench) =>
        $"The same {bench.Keys:N0} keys, driven by redis-benchmark. It tends to fill its own core before a fast server's, "
        + "so the server's CPU per operation says more than the throughput.";

    public override void Run(Trial trial)
    {
        long keys = trial.Bench.Keys;
        RunningServer server = trial.StartFilled(keys);
        trial.WarmUp(server, LoadSpec.GetAndSet(keys, pipeline: 4));

        foreach ((string label, int pipeline, long roughRate) in new[] { ("unpipelined", 1, 70_000), ("pipeline 16", 16, 500_000) })
        {
            string flags = $"-r {keys} -d {LoadSpec.DefaultValueBytes} -P {pipeline}";
            StockBenchmark.Measure(trial, $"GET, {label}", server, roughRate, $"{flags} -t get");
            StockBenchmark.Measure(trial, $"SET, {label}", server, roughRate, $"{flags} -t set");
        }
    }
}
