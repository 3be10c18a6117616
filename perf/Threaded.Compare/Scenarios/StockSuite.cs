using Threaded.Compare.Load;
using Threaded.Compare.Servers;

namespace Threaded.Compare.Scenarios;

internal sealed class StockSuite() : Scenario("stock-suite", "redis-benchmark's default tests")
{
    private static readonly string[] Tests =
        "ping_inline ping_mbulk set get incr lpush rpush lpop rpop sadd hset spop zadd zpopmin mset".Split(' ');

    public override string Describe(Bench bench) =>
        "Each test of redis-benchmark's default run, in its order and with its defaults (one key, 3-byte values), at pipeline 16.";

    public override void Run(Trial trial)
    {
        RunningServer server = trial.Start();
        string mix = string.Join(',', Tests.Select(test => $"{test}:1"));
        trial.Attempt("Warm-up", () => trial.WarmUp(server, new LoadSpec(0, "--mix", mix) { Pipeline = 16, ValueBytes = 3 }));
        foreach (string test in Tests)
            StockBenchmark.Measure(trial, test.ToUpperInvariant(), server, test == "mset" ? 200_000 : 500_000, $"-P 16 -t {test}");

        // The LRANGE tests would count the pushes that they start with, so they run as plain commands.
        trial.Load(server, LoadSpec.Command(1000, "LPUSH mylist xxx").Filling());
        trial.WarmUp(server, LoadSpec.Command(1, "LRANGE mylist 0 99", 16));
        foreach (int count in (int[])[100, 300, 500, 600])
            StockBenchmark.Measure(trial, $"LRANGE_{count}", server, 5_000_000 / count, $"-P 16 LRANGE mylist 0 {count - 1}");
    }
}
