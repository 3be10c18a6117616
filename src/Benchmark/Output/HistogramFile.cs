using HdrHistogram;
using Threaded.Benchmark.Load;

namespace Threaded.Benchmark.Output;

/// <summary>HdrHistogram's percentile format, in milliseconds, which its plotter reads.</summary>
internal static class HistogramFile
{
    private const int MaxNameLength = 64;

    public static void Write(string directory, TestResult result)
    {
        string words = string.Concat(result.Title.ToLowerInvariant().Select(letter => char.IsAsciiLetterOrDigit(letter) ? letter : ' '));
        string name = string.Concat(string.Join('-', words.Split(' ', StringSplitOptions.RemoveEmptyEntries)).Take(MaxNameLength));
        using StreamWriter file = File.CreateText(Path.Combine(directory, $"{(name == "" ? "test" : name)}.hgrm"));
        result.Tally.Latencies.OutputPercentileDistribution(file, outputValueUnitScalingRatio: TimeSpan.TicksPerMillisecond);
    }
}
