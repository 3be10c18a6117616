using Threaded.Compare.Load;
using Threaded.Compare.Servers;

namespace Threaded.Compare.Scenarios;

internal sealed class AofAndReplica() : Scenario("aof-replica", "Writes with an AOF and a replica")
{
    public override string Describe(Bench bench) =>
        $"SETs on {bench.Keys:N0} keys at pipeline 16, with appendfsync everysec and one replica {bench.Machine.SideCoresText}. "
        + "CPU is the primary's.";

    public override void Run(Trial trial)
    {
        long keys = trial.Bench.Keys;
        RunningServer primary = trial.StartFilled(keys, new ServerSetup { Durability = Durability.EverySecond, Replicates = true });
        RunningServer replica = trial.StartReplica(primary);
        trial.WarmUp(primary, LoadSpec.Set(keys, 16));
        replica.CatchUpWith(primary);

        trial.Measure("SET, pipeline 16", primary, LoadSpec.Set(keys, 16));
        replica.CatchUpWith(primary);
    }
}
