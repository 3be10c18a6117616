using System.Diagnostics;

namespace Threaded.InProcess;

/// <summary>Servers that are fed at the same time.</summary>
internal sealed class Lineup(string name, params FedServer[] servers)
{
    public string Name => name;

    /// <summary>Returns the commands a second that they answered together.</summary>
    /// <param name="workloads">One for each thread, so that no thread finds another's keys in the cache.</param>
    public double RunSlice(Workload[] workloads, double seconds, bool replicates)
    {
        long replicatedBefore = servers.Sum(server => server.ReplicatedBytes);
        long started = Stopwatch.GetTimestamp(), until = started + (long)(seconds * Stopwatch.Frequency);
        Task<long>[] feeding =
        [
            .. servers.SelectMany(server => Enumerable.Range(0, server.Threads).Select(thread => (server, thread)))
                .Select((each, index) => each.server.Feed(each.thread, workloads[index], long.MaxValue, until)),
        ];
        long pipelines = feeding.Sum(task => task.GetAwaiter().GetResult());
        double rate = pipelines * Workload.Depth / Stopwatch.GetElapsedTime(started).TotalSeconds;

        long replicated = servers.Sum(server => server.ReplicatedBytes) - replicatedBefore, expected = replicates ? pipelines * workloads[0].RequestBytes : 0;
        if (replicated != expected) throw new InvalidDataException($"The replication buffer took {replicated} bytes in place of {expected}.");
        return rate;
    }
}
