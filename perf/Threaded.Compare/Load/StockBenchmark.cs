using System.Globalization;
using Threaded.Compare.Results;
using Threaded.Compare.Servers;

namespace Threaded.Compare.Load;

internal readonly record struct StockResult(double Rate, double CpuMicrosecondsEach);

/// <summary>Stock redis-benchmark, which runs for a count and not for a time.</summary>
internal static class StockBenchmark
{
    private const double SaturatedShare = 0.9;

    // It counts whole milliseconds.
    private const double LeastSeconds = 0.05;

    /// <summary>Records one test's throughput and the server's CPU for each operation.</summary>
    /// <param name="roughRate">Requests a second, to make the run about as long as other measurements.</param>
    public static void Measure(Trial trial, string row, RunningServer server, long roughRate, string arguments) => trial.Attempt(row, () =>
    {
        long requests = WholePipelines(roughRate * trial.Bench.Seconds, 16);
        (double rate, double cpuEach) = Run(trial, server, requests, arguments.Split(' '), trial.Bench.Machine.LoadCore);
        trial.Record(row, Metric.Throughput, rate, generatorLimited: rate * cpuEach / 1e6 < SaturatedShare);
        trial.Record(row, Metric.CpuPerOperation, cpuEach);
    });

    /// <summary>Sends what threaded-benchmark would for <paramref name="load"/>, for about this long if the rate is right.</summary>
    public static StockResult Run(Trial trial, RunningServer server, LoadSpec load, double roughRate, double seconds)
    {
        long requests = WholePipelines(Math.Max(roughRate * Math.Max(seconds, LeastSeconds), load.Clients * load.Pipeline), load.Pipeline);
        return Run(trial, server, requests, [.. load.Shape, .. load.What], load.Cores ?? trial.Bench.Machine.LoadCore);
    }

    // It sends whole pipelines, so only a multiple of their length is the number that is really sent.
    private static long WholePipelines(double requests, int pipeline) => ((long)requests / pipeline + 1) * pipeline;

    private static StockResult Run(Trial trial, RunningServer server, long requests, string[] arguments, int[] cores)
    {
        string program = trial.Bench.StockGenerator ?? throw new CompareException("redis-benchmark is not on PATH");
        TimeSpan cpuBefore = server.Process.CpuTime;
        var command = new CommandLine(program, ["--csv", "-p", $"{server.Port}", "-n", $"{requests}", .. arguments]);
        string[] cells = trial.Own(new ChildProcess(command, cores)).Finish(Wait.Patience)[^1].Split("\",\"");

        TimeSpan cpu = server.Process.CpuTime - cpuBefore;
        if (cells.Length < 2 || !double.TryParse(cells[1], CultureInfo.InvariantCulture, out double rate))
            throw new CompareException("redis-benchmark printed no rate");
        return new StockResult(rate, cpu.TotalMicroseconds / requests);
    }
}
