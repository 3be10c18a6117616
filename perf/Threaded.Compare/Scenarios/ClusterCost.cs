using Threaded.Compare.Load;
using Threaded.Compare.Servers;

namespace Threaded.Compare.Scenarios;

internal sealed class ClusterCost() : Scenario("cluster", "The cost of cluster mode")
{
    public override string Describe(Bench bench) =>
        $"The same loads on {bench.Keys:N0} keys, against a standalone server and against a cluster node that owns every slot.";

    public override void Run(Trial trial)
    {
        long keys = trial.Bench.Keys;
        RunningServer node = trial.StartFilled(keys, new ServerSetup { IsCluster = true }), standalone = trial.StartFilled(keys);
        trial.WarmUp(standalone, LoadSpec.GetAndSet(keys, pipeline: 4));
        trial.WarmUp(node, LoadSpec.GetAndSet(keys, pipeline: 4));
        (string Name, LoadSpec Load)[] loads =
            [("GET, unpipelined", LoadSpec.Get(keys)), ("GET, pipeline 16", LoadSpec.Get(keys, 16)), ("SET, pipeline 16", LoadSpec.Set(keys, 16))];
        foreach ((string name, LoadSpec load) in loads)
        {
            trial.Measure($"{name}, standalone", standalone, load);
            trial.Measure($"{name}, cluster", node, load);
        }
    }
}
