using Threaded.Benchmark.Load;
using Threaded.Benchmark.Options;

namespace Threaded.Benchmark.Output;

/// <summary>Exactly redis-benchmark's columns, for scripts that read them.</summary>
internal sealed class CsvReport(TextWriter output, BenchmarkOptions options) : IReport
{
    private static readonly string[] LatencyColumns = ["avg", "min", "p50", "p95", "p99", "max"];

    private bool _headerWritten;

    public void Write(TestResult result)
    {
        if (!_headerWritten) Row(["test", "rps", .. LatencyColumns.Select(column => $"{column}_latency_ms")]);
        _headerWritten = true;

        // A spreadsheet would run a cell that starts like a formula.
        string title = PrintableText.Of(result.Title is ['=' or '+' or '-' or '@', ..] ? $"'{result.Title}" : result.Title);
        double[] latencies = [result.Mean, result.Min, result.At(50), result.At(95), result.At(99), result.Max];
        Row([title, result.RequestsPerSecond.Fixed(2), .. latencies.Select(latency => latency.Fixed(options.Precision))]);
    }

    private void Row(string[] cells) => output.WriteLine(string.Join(',', cells.Select(cell => $"\"{cell.Replace("\"", "\"\"")}\"")));
}
