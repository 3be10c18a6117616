using HdrHistogram;
using Threaded.Benchmark.Load;
using Threaded.Benchmark.Options;

namespace Threaded.Benchmark.Output;

/// <summary>redis-benchmark's full layout, followed by the far tail.</summary>
internal sealed class TextReport(TextWriter output, BenchmarkOptions options, IReadOnlyList<(string Name, string Value)> settings) : IReport
{
    private const long FineStep = TimeSpan.TicksPerMillisecond / 10, FineLimit = 2 * TimeSpan.TicksPerMillisecond;

    public void Write(TestResult result)
    {
        WriteConditions(result);

        output.WriteLine("\nLatency by percentile distribution:");
        foreach ((double percentile, double latency, long count) in result.Distribution(1)) WriteStep(percentile, latency, count);

        output.WriteLine("\nCumulative distribution of latencies:");
        long cumulative = 0;
        foreach (IGrouping<long, long> step in result.Tally.Latencies.RecordedValues()
            .Select(bucket => (Ticks: bucket.ValueIteratedTo, Count: bucket.CountAddedInThisIterationStep))
            .GroupBy(bucket => RoundUp(bucket.Ticks), bucket => bucket.Count))
        {
            cumulative += step.Sum();
            WriteStep(100.0 * cumulative / result.Tally.Requests, TestResult.Milliseconds(step.Key), cumulative);
        }

        output.WriteLine("\nSummary:");
        output.WriteLine($"  throughput summary: {result.RequestsPerSecond:F2} requests per second");
        WriteTable("latency summary", ("avg", result.Mean), ("min", result.Min),
            ("p50", result.At(50)), ("p95", result.At(95)), ("p99", result.At(99)), ("max", result.Max));
        WriteTable("tail latency", ("p99.9", result.At(99.9)), ("p99.99", result.At(99.99)));
        output.WriteLine();
    }

    private static long RoundUp(long ticks)
    {
        long step = ticks <= FineLimit ? FineStep : TimeSpan.TicksPerMillisecond;
        return (ticks + step - 1) / step * step;
    }

    private void WriteConditions(TestResult result)
    {
        output.WriteLine($"====== {PrintableText.Of(result.Title)} ======");
        output.WriteLine($"  {result.Tally.Requests} requests completed in {result.Seconds:F2} seconds");
        output.WriteLine($"  {options.Clients} parallel clients");
        output.WriteLine($"  {options.DataBytes} bytes payload");
        output.WriteLine($"  keep alive: {(options.KeepAlive ? 1 : 0)}");
        foreach ((string name, string value) in settings) output.WriteLine($"  host configuration \"{name}\": {PrintableText.Of(value)}");
        output.WriteLine($"  multi-thread: {(options.Threads > 1 ? "yes" : "no")}");
        if (options.Threads > 1) output.WriteLine($"  threads: {options.Threads}");
        if (options.Rate is { } rate) output.WriteLine($"  open loop: {rate} requests per second, timed from when each was due");
        if (result.Tally.Errors > 0) output.WriteLine($"  error replies: {result.Tally.Errors}");
    }

    private void WriteStep(double percentile, double latency, long count) =>
        output.WriteLine($"{percentile:F3}% <= {latency.Fixed(options.Precision)} milliseconds (cumulative count {count})");

    private void WriteTable(string title, params (string Name, double Latency)[] columns)
    {
        output.WriteLine($"  {title} (msec):");
        output.WriteLine("   " + string.Concat(columns.Select(column => $" {column.Name,9}")));
        output.WriteLine("   " + string.Concat(columns.Select(column => $" {column.Latency.Fixed(options.Precision),9}")));
    }
}
