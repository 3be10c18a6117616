using Threaded.Compare.Load;
using Threaded.Compare.Results;
using Threaded.Compare.Servers;

namespace Threaded.Compare.Scenarios;

internal sealed class ReplicaBuffers() : Scenario("replica-buffers", "Buffers for one and ten replicas")
{
    private const int Writes = 250_000;

    private static readonly Metric Buffered = new("Buffer memory", "MB");
    private static readonly Metric OverOne = new("Over one replica's", "times", IsCharted: false);

    public override string Describe(Bench bench) =>
        $"Growth of the primary's resident set while {bench.Scaled(Writes):N0} SETs of 1 KB pile up for replicas that have stopped "
        + "reading.";

    public override void Run(Trial trial)
    {
        double one = Growth(trial, replicas: 1), ten = Growth(trial, replicas: 10);
        trial.Record("One replica", Buffered, one);
        trial.Record("Ten replicas", Buffered, ten);
        if (one > 0) trial.Record("Ten replicas", OverOne, ten / one);
    }

    private static double Growth(Trial trial, int replicas)
    {
        trial.StopAll();
        RunningServer primary = trial.Start(new ServerSetup { Replicates = true });
        LoadSpec writes = LoadSpec.Set(100, 16) with { ValueBytes = 1024, Clients = 4, Requests = trial.Bench.Scaled(Writes) };
        trial.Load(primary, writes with { Requests = 1000 });
        for (int count = 0; count < replicas; count++) trial.Own(new ControlClient(primary.Port)).Call("PSYNC", "?", "-1");
        bool AllOnline() => primary.Client.Call("INFO", "replication").AsSpan().Count("state=online") == replicas;
        Wait.Until(AllOnline, "the replicas");

        long before = primary.Process.MemoryBytes;
        trial.Load(primary, writes);
        long growth = primary.Process.MemoryBytes - before;
        return AllOnline() ? Metric.Megabytes(growth) : throw new CompareException("It dropped a replica");
    }
}
