using Threaded.Compare.Load;
using Threaded.Compare.Results;
using Threaded.Compare.Servers;

namespace Threaded.Compare.Scenarios;

internal sealed class ThreadScaling() : Scenario("scaling", "Scaling by thread count")
{
    private const int MostThreads = 128, ClientsPerThread = 8, Pipeline = 16;

    private static readonly Metric Gain = new("Against 1 thread", "times", HigherIsBetter: true, IsCharted: false);

    public override int BriefRounds => 1;

    public override IEnumerable<string> Loads => All(keys: 0).Select(load => load.Name);

    /// <summary>Powers of two, and then all of the cores that the server may have.</summary>
    public static int[] ThreadCounts(int serverCores)
    {
        int most = Math.Min(serverCores, MostThreads);
        return [.. Enumerable.Range(0, 8).Select(power => 1 << power).Where(threads => threads < most), most];
    }

    public override string Describe(Bench bench)
    {
        (int[] server, int[] load) = bench.Machine.Divide();
        return $"{Clients(server)} connections at pipeline {Pipeline}, on {bench.Keys:N0} keys. The script INCRs KEYS[1], one of 100,000 counters. "
            + "Logged SET also fills the replication backlog. The server has a core for each thread. "
            + (server.Intersect(load).Any()
                ? "This machine has too few cores to keep the load apart: the last thread shares one with it, which hides the gain."
                : $"The load has {load.Length} other cores.");
    }

    public override void Run(Trial trial)
    {
        Bench bench = trial.Bench;
        (int[] serverCores, int[] loadCores) = bench.Machine.Divide();
        int[] counts = ThreadCounts(serverCores.Length);
        Variant VariantOf(int threads) => new(
            threads == 1 ? "1 thread" : $"{threads} threads",
            new ServerSetup { Cores = serverCores[..threads], RunsScripts = true, ExpectedKeys = bench.Keys });

        // Every slice pays for the generator's own warm-up, so there are few.
        var servers = new SideBySide(trial, [.. counts.Select(VariantOf)]) { Slices = 3 };
        foreach (Contender contender in servers.Contenders) trial.Load(contender.Server, LoadSpec.Set(bench.Keys).Filling());
        string axis = serverCores.Intersect(loadCores).Any() ? "Threads (the last shares its core with the load)" : "Threads";

        foreach (NamedLoad chosen in All(bench.Keys).Where(load => bench.Runs(load.Name)).Take(bench.IsBrief ? 1 : int.MaxValue))
        {
            NamedLoad load = chosen with { Spec = chosen.Spec with { Pipeline = Pipeline, Clients = Clients(serverCores), Cores = loadCores } };
            double?[] rates = servers.Measure(
                load.Title, contender => contender.WarmUp(load), contender => RunSlice(contender, load, servers.SliceSeconds), Gain);
            trial.RecordCurve(
                new CurveStyle($"{load.Title} by threads", axis, "ops/s", AxisKind.Counts, IsLogarithmic: false),
                counts.Zip(rates).Where(each => each.Second is not null).Select(each => new Point(each.First, each.Second!.Value)));
        }
    }

    // A backlog cannot be switched off again, so its load comes last.
    private static NamedLoad[] All(long keys) =>
    [
        new("get", "GET", LoadSpec.Get(keys)),
        NamedLoad.ProvenScript,
        NamedLoad.Mset with { Spec = new LoadSpec(keys, NamedLoad.Mset.Spec.What) },
        NamedLoad.HotKey,
        new("logged-set", "Logged SET", LoadSpec.Set(keys)) { Prepare = contender => contender.Server.StartBacklog() },
    ];

    private static int Clients(int[] serverCores) => Math.Max(LoadSpec.DefaultClients, ClientsPerThread * ThreadCounts(serverCores.Length)[^1]);

    private static Reading[] RunSlice(Contender contender, NamedLoad load, double seconds)
    {
        load.Tidy?.Invoke(contender.Server);
        LoadResult result = contender.Trial.Load(contender.Server, load.Spec with { Seconds = seconds });
        return
        [
            new(Metric.Throughput with { IsCharted = false }, result.Rps, result.Generator.Limited),
            new(Metric.CpuPerOperation with { IsCharted = false }, result.MicrosecondsEach(result.ServerCpu)),
        ];
    }
}
