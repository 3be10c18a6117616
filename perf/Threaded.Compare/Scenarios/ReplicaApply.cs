using Threaded.Compare.Load;
using Threaded.Compare.Results;
using Threaded.Compare.Servers;

namespace Threaded.Compare.Scenarios;

internal sealed class ReplicaApply() : Scenario("replica-apply", "Applying writes on a replica")
{
    private static readonly Metric CpuShare = new("Share of the primary's CPU", "times", IsCharted: false);

    public override string Describe(Bench bench) =>
        $"CPU for the same SETs (pipeline 16, {bench.Keys:N0} keys) on a primary and on its replica. A replica whose share is at "
        + "most 1 keeps up on an equal core.";

    public override void Run(Trial trial)
    {
        long keys = trial.Bench.Keys;
        RunningServer primary = trial.StartFilled(keys, new ServerSetup { Replicates = true });
        RunningServer replica = trial.StartReplica(primary);
        trial.WarmUp(primary, LoadSpec.Set(keys, 16));
        replica.CatchUpWith(primary);

        TimeSpan before = replica.Process.CpuTime;
        LoadResult result = trial.Load(primary, LoadSpec.Set(keys, 16));
        replica.CatchUpWith(primary);
        TimeSpan replicaCpu = replica.Process.CpuTime - before;

        trial.Record("Primary", Metric.CpuPerOperation, result.MicrosecondsEach(result.ServerCpu));
        trial.Record("Replica", Metric.CpuPerOperation, result.MicrosecondsEach(replicaCpu));
        trial.Record("Replica", CpuShare, replicaCpu / result.ServerCpu);
    }
}
