using Threaded.Compare.Results;
using Threaded.Compare.Servers;

namespace Threaded.Compare.Scenarios;

internal sealed class MemoryAtLimit() : Scenario("maxmemory", "Memory at maxmemory")
{
    private const int Fills = 10, BatchBytes = 512 * 1024;

    private static readonly Metric PeakShare = new("Peak over idle, as a share of the limit", "times");

    public override string Describe(Bench bench) =>
        $"New keys are written under allkeys-lru until they add up to {Fills} times a limit of {Metric.Megabytes(LimitOf(bench)):N0} MB. Value sizes are "
        + "log-uniform: from 16 bytes to 16 KB throughout, or in a narrow band that moves with each limit's worth, which strands free space in slabs.";

    public override void Run(Trial trial) => trial.MeasureTogether(
        ("Mixed sizes", server => Measure(server, LimitOf(trial.Bench), _ => (16, 16 * 1024))),
        ("Shifting sizes", server => Measure(server, LimitOf(trial.Bench), fill => (256 << (fill * 3 % 5), 512 << (fill * 3 % 5)))));

    private static long LimitOf(Bench bench) => Math.Max(4 << 20, bench.Scaled(256 << 20));

    private static (Metric, double)[] Measure(RunningServer server, long limit, Func<int, (int Least, int Most)> sizesInFill)
    {
        long idle = server.Process.MemoryBytes, peak = idle, keys = 0;
        server.Client.Call("CONFIG", "SET", "maxmemory", $"{limit}", "maxmemory-policy", "allkeys-lru");
        var random = new Random(1);
        List<string[]> batch = [];
        for (long written = 0; written < Fills * limit; batch.Clear())
        {
            (int least, int most) = sizesInFill((int)(written / limit));
            for (long end = written + BatchBytes; written < end; written += batch[^1][2].Length)
            {
                batch.Add(["SET", $"key:{keys++}", new string('x', (int)(least * Math.Pow((double)most / least, random.NextDouble())))]);
            }
            server.Client.Pipeline(batch);
            peak = Math.Max(peak, server.Process.MemoryBytes);
        }
        server.Client.Call("CONFIG", "SET", "maxmemory", "0");
        server.ExpectKeys(keys - server.Client.InfoNumber("stats", "evicted_keys"));
        return [(PeakShare, (double)(peak - idle) / limit), (Metric.Memory with { Name = "Peak memory" }, Metric.Megabytes(peak))];
    }
}
