using Threaded.Benchmark.Load;
using Threaded.Benchmark.Options;

namespace Threaded.Benchmark.Output;

internal sealed class QuietReport(TextWriter output, BenchmarkOptions options) : IReport
{
    public void Write(TestResult result) => output.WriteLine(
        $"{PrintableText.Of(result.Title)}: {result.RequestsPerSecond:F2} requests per second, "
        + $"p50={result.At(50).Fixed(options.Precision)} msec");
}
