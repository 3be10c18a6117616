using Threaded.Compare.Results;
using Threaded.Compare.Servers;

namespace Threaded.Compare.Scenarios;

internal sealed class HitRate() : Scenario("hit-rate", "Cache hit rate")
{
    private const double Exponent = 0.9;
    private const int BatchKeys = 4096, LeastValueBytes = 32, MostValueBytes = 512;

    private static readonly Metric Hits = new("Hit rate", "%", HigherIsBetter: true);

    public override string Describe(Bench bench) =>
        $"GET of {KeysOf(bench):N0} keys with Zipf({Exponent}) popularity, and a SET of {LeastValueBytes} to {MostValueBytes} bytes after each miss. "
        + $"When a server's resident set reaches {Metric.Megabytes(BudgetOf(bench)):N0} MB, either in all or above its idle size, maxmemory becomes its "
        + $"used_memory. Then come {2 * RequestsOf(bench):N0} requests, of which the second half count. The resident set goes on growing a "
        + "little, so all this is done twice, and the second time maxmemory is set that much earlier.";

    public override void Run(Trial trial)
    {
        // Each rank's share is summed once, so that a draw is a binary search.
        var cumulative = new double[KeysOf(trial.Bench)];
        for (int rank = 0; rank < cumulative.Length; rank++) cumulative[rank] = (rank == 0 ? 0 : cumulative[rank - 1]) + Math.Pow(rank + 1, -Exponent);
        (string Name, string Policy, bool CountsIdleSize)[] rows =
        [
            ("LRU, same growth", "allkeys-lru", false), ("LFU, same growth", "allkeys-lfu", false),
            ("LRU, same total", "allkeys-lru", true), ("LFU, same total", "allkeys-lfu", true),
        ];
        var excessBytes = new long[rows.Length];
        foreach (bool counts in (bool[])[false, true])
        {
            trial.StopAll();
            trial.MeasureTogether(rows.Select((row, index) => (row.Name, (Func<RunningServer, (Metric, double)[]>)(server =>
            {
                long target = BudgetOf(trial.Bench) + (row.CountsIdleSize ? 0 : server.Process.MemoryBytes);
                double hits = Measure(server, trial.Bench, row.Policy, cumulative, target - excessBytes[index]);
                long resident = server.Process.MemoryBytes;
                excessBytes[index] = resident - target;
                return counts ? [(Hits, 100 * hits), (Metric.Memory, Metric.Megabytes(resident))] : [];
            }))));
        }
    }

    private static long KeysOf(Bench bench) => bench.Scaled(10_000_000);

    private static long BudgetOf(Bench bench) => bench.Scaled(256 << 20);

    private static long RequestsOf(Bench bench) => bench.Scaled(1_000_000);

    private static double Measure(RunningServer server, Bench bench, string policy, double[] cumulative, long target)
    {
        long requests = RequestsOf(bench);
        if (server.Process.MemoryBytes >= target) throw new CompareException("The empty server is larger than the budget");
        server.Client.Call("CONFIG", "SET", "maxmemory-policy", policy);
        var random = new Random(1);
        while (server.Process.MemoryBytes < target) Serve(server, cumulative, random, Math.Max(1, requests / 100));
        server.Client.Call("CONFIG", "SET", "maxmemory", $"{server.Client.InfoNumber("memory", "used_memory")}");

        Serve(server, cumulative, random, requests);
        return Serve(server, cumulative, random, requests);
    }

    /// <summary>Returns the share of hits.</summary>
    private static double Serve(RunningServer server, double[] cumulative, Random random, long requests)
    {
        long sent = 0, missed = 0;
        for (; sent < requests; sent += BatchKeys)
        {
            int[] ranks = [.. Enumerable.Range(0, BatchKeys).Select(_ => Array.BinarySearch(cumulative, random.NextDouble() * cumulative[^1])).Select(found => found < 0 ? ~found : found)];
            string?[] values = server.Client.Pipeline([.. ranks.Select(rank => new[] { "GET", $"key:{rank}" })]);
            string[][] writes = [.. ranks.Where((_, index) => values[index] is null).Select(rank => new[] { "SET", $"key:{rank}", ValueOf(rank) })];
            server.Client.Pipeline(writes);
            missed += writes.Length;
        }
        return 1 - (double)missed / sent;
    }

    // Log-uniform, and unrelated to the key's popularity.
    private static string ValueOf(int rank) => new('x', (int)(LeastValueBytes * Math.Pow((double)MostValueBytes / LeastValueBytes, (uint)rank * 0x9E3779B1 / (double)uint.MaxValue)));
}
