using System.Globalization;
using Threaded.Compare.Load;
using Threaded.Compare.Results;
using Threaded.Compare.Servers;

namespace Threaded.Compare.Scenarios;

internal sealed class JobQueues() : Scenario("queues", "Job queues")
{
    private const string BullMq = "bullmq", Brpop = "brpop";
    private const int Consumers = 50;

    // Only to size a run, which must be a count so that the consumers take exactly what is pushed.
    private const int RoughPushesPerSecond = 25_000;

    private static readonly Metric CpuPerJob = new("Server CPU per job", "µs");

    public override bool RunsOnEachPeer => false;

    public override IEnumerable<string> Loads => [BullMq, Brpop];

    public override string Describe(Bench bench) =>
        "Nothing is pinned. BullMQ adds jobs that do nothing, 16 at a time, and a worker with a concurrency of 16 completes and removes them. "
        + $"In the other load, {Consumers} consumers wait in BRPOP a b c 0 while one producer sends an LPUSH at a time. "
        + "The clients set the pace, so only the server's CPU is given. Redis and Valkey have their defaults in both rows.";

    public override void Run(Trial trial)
    {
        ServerSetup unpinned = ServerSetup.Unpinned(trial.Bench.Machine);
        var servers = new SideBySide(trial, [new("default", unpinned), Variant.Of(unpinned, "--shards 256")], unpinned);
        void Measure(string title, Func<Contender, double, double> cpuPerJob, double sliceSeconds) => servers.Measure(
            title,
            // At these low rates, hot code takes longer to be found and recompiled.
            contender => cpuPerJob(contender, 2 * contender.Trial.TakeWarmUpSeconds(contender.Server)),
            contender => [new(CpuPerJob, cpuPerJob(contender, sliceSeconds))]);

        // Each slice starts Node afresh, and must be long enough to dwarf its connecting and loading of scripts.
        if (trial.Bench.Runs(BullMq)) Measure("BullMQ", RunBullMq, trial.Bench.Seconds);
        if (trial.Bench.Runs(Brpop)) Measure("BRPOP on three lists", RunConsumers, servers.SliceSeconds);
    }

    private static double RunBullMq(Contender contender, double seconds)
    {
        (Trial trial, RunningServer server, _) = contender;
        var command = new CommandLine("node", [trial.Bench.BullMqScript, $"{server.Port}", $"{seconds}"]);
        TimeSpan cpuBefore = server.Process.CpuTime;
        string jobs = trial.Own(new ChildProcess(command, trial.Bench.Machine.Cores)).Finish(Wait.Patience + TimeSpan.FromSeconds(2 * seconds))[^1];
        return (server.Process.CpuTime - cpuBefore).TotalMicroseconds / long.Parse(jobs, CultureInfo.InvariantCulture);
    }

    private static double RunConsumers(Contender contender, double seconds)
    {
        (Trial trial, RunningServer server, _) = contender;
        long jobs = Math.Max(Consumers, (long)(RoughPushesPerSecond * seconds));
        LoadSpec Unpinned(string line, int clients) =>
            LoadSpec.Command(0, line) with { Clients = clients, Requests = jobs, Cores = trial.Bench.Machine.Cores, Threads = 1 };

        LoadRun consumers = trial.BeginLoad(server, Unpinned("BRPOP a b c 0", Consumers));
        consumers.Await(() => server.Client.InfoNumber("clients", "blocked_clients") == Consumers, "the consumers to block");
        TimeSpan cpuBefore = server.Process.CpuTime;
        trial.Load(server, Unpinned($"LPUSH b {LoadSpec.Value}", clients: 1));
        consumers.Finish();
        TimeSpan cpu = server.Process.CpuTime - cpuBefore;
        return server.Client.Call("LLEN", "b") == "0" ? cpu.TotalMicroseconds / jobs : throw new CompareException("Jobs were left in the list");
    }
}
