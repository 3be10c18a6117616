using Threaded.Compare.Load;
using Threaded.Compare.Results;
using Threaded.Compare.Servers;

namespace Threaded.Compare.Scenarios;

internal sealed class GetAndSet() : Scenario("get-set", "GET and SET")
{
    public override int BriefRounds => 3;

    public override string Describe(Bench bench) =>
        $"Random keys out of {bench.Keys:N0}, as fast as the server answers. Server CPU is user and system time, so it "
        + "compares servers fairly even where the load generator is the limit.";

    public override void Run(Trial trial)
    {
        long keys = trial.Bench.Keys;
        RunningServer server = trial.StartFilled(keys);
        trial.WarmUp(server, LoadSpec.GetAndSet(keys, pipeline: 4));

        trial.Measure("GET, unpipelined", server, LoadSpec.Get(keys));
        trial.Measure("SET, unpipelined", server, LoadSpec.Set(keys));
        trial.Measure("GET, pipeline 16", server, LoadSpec.Get(keys, 16));
        trial.Measure("SET, pipeline 16", server, LoadSpec.Set(keys, 16));
        trial.Measure("GET, pipeline 64", server, LoadSpec.Get(keys, 64));
        trial.Record("After these loads", Metric.Memory, Metric.Megabytes(server.Process.MemoryBytes));
    }
}
