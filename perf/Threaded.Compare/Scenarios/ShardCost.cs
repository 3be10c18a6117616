using System.Diagnostics;
using Threaded.Compare.Load;
using Threaded.Compare.Results;
using Threaded.Compare.Servers;

namespace Threaded.Compare.Scenarios;

internal sealed class ShardCost() : Scenario("shard-cost", "The cost of many shards")
{
    private const int Keys = 100_000, Pipeline = 64;
    private const string Info = "info";

    private static readonly Metric CpuRatio = new("Server CPU over --shards 8", "times");
    private static readonly Metric RoundTrip = new("Round trip", "ms"), RoundTripRatio = new("Round trip over --shards 8", "times", IsCharted: false);

    private static readonly NamedLoad[] All =
    [
        NamedLoad.KeyBuildingScript,
        new("dbsize", "DBSIZE", new LoadSpec(0, "DBSIZE")) { Prepare = Fill },
        new("role", "ROLE", new LoadSpec(0, "ROLE")),
        new("scan", "SCAN 0", new LoadSpec(0, "SCAN", "0")) { Prepare = Fill },
        // With nothing to find, one call has to pass every shard.
        new("empty-scan", "SCAN 0 with no keys", new LoadSpec(0, "SCAN", "0")) { Prepare = contender => contender.Server.Client.Call("FLUSHALL") },
        new("over-maxmemory", "GET over maxmemory", LoadSpec.Get(Keys)) { Prepare = FillBeyondLimit },
    ];

    public override bool RunsOnEachPeer => false;

    public override IEnumerable<string> Loads => All.Select(load => load.Name).Append(Info);

    public override string Describe(Bench bench) =>
        $"Stock redis-benchmark at pipeline {Pipeline} on {Keys:N0} keys, against a server on one core. 256 shards is the default from 32 cores. "
        + "Over maxmemory, the policy is volatile-lru and no key expires, so nothing can be evicted. "
        + $"INFO is timed from one connection while {IdleConnections(bench):N0} others are idle. Redis and Valkey are the same in both rows.";

    public override void Run(Trial trial)
    {
        var oneCore = new ServerSetup();
        var servers = new SideBySide(trial, [Variant.Of(oneCore, "--shards 8"), Variant.Of(oneCore, "--shards 256")], oneCore);
        foreach (NamedLoad chosen in All.Where(load => trial.Bench.Runs(load.Name)))
        {
            NamedLoad load = chosen with { Spec = chosen.Spec with { Pipeline = Pipeline } };
            servers.Measure(
                load.Title,
                contender => contender.WarmUp(load),
                contender => [new(Metric.CpuPerOperation, contender.RunStock(load, servers.SliceSeconds).CpuMicrosecondsEach)],
                CpuRatio);
        }
        if (!trial.Bench.Runs(Info)) return;
        servers.Measure("INFO among idle connections", OpenIdleConnections, contender => [TimeInfo(contender.Server, servers.SliceSeconds)], RoundTripRatio);
    }

    private static long IdleConnections(Bench bench) => bench.Scaled(9000);

    private static void Fill(Contender contender)
    {
        contender.Server.Client.Call("FLUSHALL");
        contender.Trial.Load(contender.Server, LoadSpec.Set(Keys).Filling());
        contender.Server.ExpectKeys(Keys);
    }

    private static void FillBeyondLimit(Contender contender)
    {
        Fill(contender);
        // Half of what the values alone take.
        contender.Server.Client.Call("CONFIG", "SET", "maxmemory-policy", "volatile-lru", "maxmemory", $"{Keys * LoadSpec.DefaultValueBytes / 2}");
    }

    private static void OpenIdleConnections(Contender contender)
    {
        (Trial trial, RunningServer server, _) = contender;
        server.Client.Call("CONFIG", "SET", "maxmemory", "0");
        long count = IdleConnections(trial.Bench);
        var command = new CommandLine(trial.Bench.Generator, ["-p", $"{server.Port}", "-I", "-c", $"{count}", "PING"]);
        trial.Own(new ChildProcess(command, trial.Bench.Machine.SideCores)).Await(() => server.ConnectedClients > count, "the idle connections");
        trial.WarmUp(server, new LoadSpec(0, "INFO") { Clients = 1 });
    }

    private static Reading TimeInfo(RunningServer server, double seconds)
    {
        List<double> times = [];
        for (var clock = Stopwatch.StartNew(); times.Count == 0 || clock.Elapsed.TotalSeconds < seconds;)
            times.Add(Wait.Seconds(() => server.Client.Call("INFO")));
        return new Reading(RoundTrip, SideBySide.Median(times) * 1000);
    }
}
