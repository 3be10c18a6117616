using Threaded.Compare.Load;
using Threaded.Compare.Results;
using Threaded.Compare.Servers;

namespace Threaded.Compare.Scenarios;

internal sealed class Contention() : Scenario("contention", "Loads on which threads meet")
{
    private static readonly NamedLoad[] All = [NamedLoad.ProvenScript, NamedLoad.KeyBuildingScript, NamedLoad.Mset, NamedLoad.HotKey];
    private static readonly Metric Gain = new("Throughput over --io-threads 1", "times", HigherIsBetter: true);

    public override bool RunsOnEachPeer => false;

    public override IEnumerable<string> Loads => All.Select(load => load.Name);

    public override string Describe(Bench bench) =>
        $"Stock redis-benchmark at pipelines (P) of 16 and 64, with nothing pinned, so the load shares all {bench.Machine.Cores.Length} cores with the server. "
        + "The scripts INCR one of 100,000 keys, named KEYS[1] or KEYS[1]..'x'. The others are -t mset -r 100000 and -t lpush. "
        + "Redis and Valkey have their default of one thread in every row. redis-benchmark has one thread too, and can be the limit.";

    public override void Run(Trial trial)
    {
        ServerSetup unpinned = ServerSetup.Unpinned(trial.Bench.Machine);
        Variant[] variants =
            [Variant.Of(unpinned, "--io-threads 1"), new("default", unpinned), Variant.Of(unpinned, "--io-threads 32"), Variant.Of(unpinned, "--shards 256")];
        var servers = new SideBySide(trial, variants, unpinned);
        foreach (NamedLoad chosen in All.Where(load => trial.Bench.Runs(load.Name)))
        {
            foreach (int pipeline in (int[])[16, 64])
            {
                NamedLoad load = chosen with { Spec = chosen.Spec with { Pipeline = pipeline, Cores = unpinned.Cores, Threads = 1 } };
                // The longer pipeline runs the same code.
                Action<Contender> warmUp = pipeline == 16 ? contender => contender.WarmUp(load) : _ => { };
                servers.Measure($"{load.Title}, P{pipeline}", warmUp, contender => Readings(contender.RunStock(load, servers.SliceSeconds)), Gain);
            }
        }
    }

    private static Reading[] Readings(StockResult result) =>
        [new(Metric.Throughput, result.Rate), new(Metric.CpuPerOperation with { IsCharted = false }, result.CpuMicrosecondsEach)];
}
