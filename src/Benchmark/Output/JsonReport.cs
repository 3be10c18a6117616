using System.Text.Json.Nodes;
using Threaded.Benchmark.Load;
using Threaded.Benchmark.Options;

namespace Threaded.Benchmark.Output;

/// <summary>One object a line, so that a looping run can be read as it goes.</summary>
internal sealed class JsonReport(TextWriter output, BenchmarkOptions options) : IReport
{
    private const int StepsPerHalving = 3;

    public void Write(TestResult result)
    {
        Tally tally = result.Tally;
        output.WriteLine(new JsonObject
        {
            ["test"] = result.Title,
            ["clients"] = options.Clients,
            ["pipeline"] = options.Pipeline,
            ["threads"] = options.Threads,
            ["rate"] = options.Rate,
            ["started_unix_ms"] = result.StartedAt.ToUnixTimeMilliseconds(),
            ["seconds"] = result.Seconds,
            ["requests"] = tally.Requests,
            ["warmup_requests"] = tally.WarmupRequests,
            ["rps"] = Math.Round(result.RequestsPerSecond, 2),
            ["errors"] = tally.Errors,
            ["error_messages"] = List(tally.ErrorMessages, error => new JsonObject { ["message"] = error.Key, ["count"] = error.Value }),
            ["warnings"] = List(result.Warnings, warning => warning),
            ["generator"] = new JsonObject
            {
                ["cpu_seconds"] = result.Generator.Cpu.TotalSeconds,
                ["late_requests"] = tally.LateRequests,
                ["limited"] = result.GeneratorLimited,
            },
            ["latency_ms"] = new JsonObject
            {
                ["avg"] = Math.Round(result.Mean, 4),
                ["min"] = result.Min,
                ["p50"] = result.At(50),
                ["p95"] = result.At(95),
                ["p99"] = result.At(99),
                ["p99.9"] = result.At(99.9),
                ["p99.99"] = result.At(99.99),
                ["max"] = result.Max,
            },
            ["percentiles"] = List(result.Distribution(StepsPerHalving),
                step => new JsonObject { ["percentile"] = step.Percentile, ["ms"] = step.Latency }),
            ["timeline"] = List(tally.Timeline.Index(), slot => new JsonObject
            {
                ["at_ms"] = TestResult.Milliseconds(slot.Index * Tally.TimelineStep),
                ["requests"] = slot.Item.Requests,
                ["max_ms"] = TestResult.Milliseconds(slot.Item.MaxLatencyTicks),
            }),
        }.ToJsonString());
    }

    private static JsonArray List<T>(IEnumerable<T> items, Func<T, JsonNode?> convert) => new([.. items.Select(convert)]);
}
