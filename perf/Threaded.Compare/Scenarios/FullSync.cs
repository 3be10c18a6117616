using Threaded.Compare.Results;
using Threaded.Compare.Servers;

namespace Threaded.Compare.Scenarios;

internal sealed class FullSync() : Scenario("full-sync", "Full synchronisation")
{
    public override string Describe(Bench bench) =>
        $"From REPLICAOF until the link is up, for {bench.ManyKeys:N0} keys on an idle primary, with the replica "
        + $"{bench.Machine.SideCoresText}.";

    public override void Run(Trial trial)
    {
        long keys = trial.Bench.ManyKeys;
        RunningServer primary = trial.StartFilled(keys, new ServerSetup { Replicates = true });
        RunningServer replica = trial.Start(new ServerSetup { Cores = trial.Bench.Machine.SideCores, Replicates = true });

        double seconds = Wait.Seconds(() => replica.Follow(primary));
        replica.ExpectKeys(keys);
        trial.Record("Full sync", Metric.Time, seconds);
    }
}
