using System.Diagnostics;

namespace Threaded.InProcess.Loads;

/// <summary>A load of pipelines from clients, whose every reply is checked.</summary>
internal abstract class FedLoad(string name, string title) : Load(name)
{
    public sealed override void Run(Contest contest)
    {
        // One for each thread, so that no thread finds another's keys in the cache.
        Workload[] workloads = [Requests(contest.Keys, seed: 1), Requests(contest.Keys, seed: 2)];
        using FedServer single = new(contest.Cores, [0], contest.Settings), twin = new(contest.Cores, [1], contest.Settings);
        using FedServer shared = new(contest.Cores, [0, 1], contest.Settings);
        Dictionary<FedServer, long> pipelinesOf = new() { [single] = 0, [twin] = 0, [shared] = 0 };
        foreach (FedServer server in pipelinesOf.Keys) Prepare(server, contest.Keys);

        Slice Feeding(params FedServer[] servers) => seconds =>
        {
            long started = Stopwatch.GetTimestamp(), until = started + (long)(seconds * Stopwatch.Frequency), pipelines = 0;
            var feeds = servers.SelectMany(server => Enumerable.Range(0, server.Threads).Select(thread => (server, thread)))
                .Select((each, index) => (each.server, done: each.server.Feed(each.thread, workloads[index], long.MaxValue, until))).ToList();
            foreach ((FedServer server, Task<long> done) in feeds)
            {
                long answered = done.GetAwaiter().GetResult();
                pipelinesOf[server] += answered;
                pipelines += answered;
            }
            return pipelines * Workload.Depth / Stopwatch.GetElapsedTime(started).TotalSeconds;
        };
        contest.Measure(title, Feeding(single), Feeding(shared), Feeding(single, twin));
        foreach ((FedServer server, long pipelines) in pipelinesOf) Verify(server, contest.Keys, pipelines * Workload.Depth);
    }

    protected abstract Workload Requests(int keys, int seed);

    protected abstract void Prepare(FedServer server, int keys);

    /// <summary>Checks what the replies cannot show, once the server has answered all of its <paramref name="commands"/>.</summary>
    protected virtual void Verify(FedServer server, int keys, long commands)
    {
    }
}
