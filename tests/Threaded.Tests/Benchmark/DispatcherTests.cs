using Threaded.Benchmark.Load;
using Threaded.Benchmark.Options;
using Threaded.Benchmark.Output;

namespace Threaded.Tests.Benchmark;

/// <summary>The load's arithmetic, against a simulated clock and server.</summary>
public class DispatcherTests
{
    private static readonly TimeSpan Step = TimeSpan.FromMicroseconds(100), Second = TimeSpan.FromSeconds(1);

    [Theory]
    [InlineData(1)]
    [InlineData(16)]
    public void A_one_second_stall_in_six_seconds_at_a_fixed_rate_gives_a_p95_of_700_ms(int pipeline)
    {
        TestResult result = Simulate(new LoadPlan(0, pipeline) { Duration = 6 * Second, Rate = 1000 }, serverStallsAt: 2 * Second);

        using var csv = new StringWriter();
        new CsvReport(csv, new BenchmarkOptions()).Write(result);
        string[][] rows = [.. csv.ToString().Split(csv.NewLine).Select(line => line.Replace("\"", "").Split(','))];
        Dictionary<string, string> cells = rows[0].Zip(rows[1]).ToDictionary();
        // The slowest 300 were due in the stall's first 300 ms, and ten connections take up to 3 ms to work them off.
        Assert.InRange(double.Parse(cells["p95_latency_ms"]), 700, 704);
        Assert.Equal("1000.100", cells["max_latency_ms"]);
        Assert.Equal("0.100", cells["p50_latency_ms"]);
        Assert.Equal("1000.00", cells["rps"]);
        Assert.Equal(6000, result.Tally.Requests);
        Assert.Empty(result.Warnings);
        Assert.Equal(20, result.Tally.Timeline.Index().MaxBy(slot => slot.Item.MaxLatencyTicks).Index);
    }

    [Fact]
    public void A_closed_loop_hides_the_same_stall()
    {
        TestResult result = Simulate(new LoadPlan(0, 1) { Duration = 6 * Second }, serverStallsAt: 2 * Second);

        Assert.InRange(result.At(99.9), 0.1, 0.101);
        Assert.InRange(result.Max, 1000, 1001);
    }

    [Theory]
    [InlineData(null)]
    [InlineData(5000.0)]
    public void The_warm_up_is_sent_but_neither_timed_nor_counted(double? rate)
    {
        TestResult result = Simulate(new LoadPlan(1003, 16) { Warmup = 2 * Second, Rate = rate }, serverStallsAt: 0.5 * Second);

        Assert.Equal(1003, result.Tally.Requests);
        Assert.InRange(result.Max, 0.1, 0.2);
        Assert.InRange(result.Tally.WarmupRequests, 10_000, rate is null ? long.MaxValue : 10_000);
    }

    [Fact]
    public void Waiting_for_the_warm_ups_last_replies_does_not_lower_the_throughput()
    {
        TestResult result = Simulate(new LoadPlan(0, 1) { Warmup = Second, Duration = Second }, serverStallsAt: 0.5 * Second);

        Assert.Equal(100_000, result.RequestsPerSecond, tolerance: 1);
    }

    [Fact]
    public void A_stall_of_the_generator_is_blamed_on_the_generator()
    {
        TestResult result = Simulate(new LoadPlan(0, 1) { Duration = 6 * Second, Rate = 1000 }, generatorStallsAt: 2 * Second);

        Assert.True(result.GeneratorLimited);
        Assert.Equal(999, result.Tally.LateRequests);
        Assert.Contains("itself", Assert.Single(result.Warnings));
    }

    [Fact]
    public void A_rate_beyond_the_server_is_reported_as_missed()
    {
        TestResult result = Simulate(new LoadPlan(0, 1) { Duration = Second, Rate = 200_000 });

        Assert.False(result.GeneratorLimited);
        Assert.Equal("only 99995 of the 200000 requests a second were served, so a queue built up", Assert.Single(result.Warnings));
        Assert.InRange(result.Max, 999, 1001);
    }

    [Fact]
    public void A_busy_generator_warns_in_a_closed_loop()
    {
        TestResult result = Simulate(new LoadPlan(100, 1));

        Assert.False((result with { Generator = new GeneratorUsage(2 * Second, 2 * Second, Cores: 2) }).GeneratorLimited);
        Assert.Contains("bottleneck", Assert.Single((result with { Generator = new GeneratorUsage(2 * Second, 2 * Second, 1) }).Warnings));
    }

    /// <summary>Ten connections to a server that answers everything one <see cref="Step"/> later. A stall lasts a second.</summary>
    private static TestResult Simulate(LoadPlan plan, TimeSpan? serverStallsAt = null, TimeSpan? generatorStallsAt = null)
    {
        TimeSpan now = TimeSpan.Zero;
        var tally = new Tally();
        var inFlight = new int[10];
        var dispatcher = new Dispatcher(plan, inFlight.Length, tally, () => now, (lane, count) => inFlight[lane] += count);
        for (; !dispatcher.IsFinished; now += Step)
        {
            if (now > generatorStallsAt && now <= generatorStallsAt + Second) continue;
            bool stalled = now > serverStallsAt && now <= serverStallsAt + Second;
            for (int lane = 0; lane < inFlight.Length && !stalled; lane++)
            {
                Assert.InRange(inFlight[lane], 0, plan.Pipeline);
                if (inFlight[lane] > 0) dispatcher.OnAnswered(lane, inFlight[lane]);
                inFlight[lane] = 0;
            }
            dispatcher.Dispatch();
        }
        return new TestResult("GET", plan, tally, DateTimeOffset.UnixEpoch, new GeneratorUsage(TimeSpan.Zero, now, 1));
    }
}
