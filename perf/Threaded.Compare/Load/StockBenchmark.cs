using System.Globalization;
using Threaded.Compare.Results;
using Threaded.Compare.Servers;

namespace Threaded.Compare.Load;

/// <summary>Stock redis-benchmark, which runs for a count and not for a time.</summary>
internal static class StockBenchmark
{
    private const double SaturatedShare = 0.9;

    /// <summary>Records one test's throughput and the server's CPU for each operation.</summary>
    /// <param name="roughRate">Requests a second, to make the run about as long as other measurements.</param>
    public static void Measure(Trial trial, string row, RunningServer server, long roughRate, string arguments) => trial.Attempt(row, () =>
    {
        // It sends whole pipelines, so only a multiple of their length is the number that is really sent.
        long requests = ((long)(roughRate * trial.Bench.Seconds) / 16 + 1) * 16;
        string program = trial.Bench.StockGenerator ?? throw new CompareException("redis-benchmark is not on PATH");
        TimeSpan cpuBefore = server.Process.CpuTime;
        var command = new CommandLine(program, ["--csv", "-p", $"{server.Port}", "-n", $"{requests}", .. arguments.Split(' ')]);
        string[] cells = trial.Own(new ChildProcess(command, trial.Bench.Machine.LoadCore)).Finish(Wait.Patience)[^1].Split("\",\"");

        TimeSpan cpu = server.Process.CpuTime - cpuBefore;
        if (cells.Length < 2 || !double.TryParse(cells[1], CultureInfo.InvariantCulture, out double rate))
            throw new CompareException("redis-benchmark printed no rate");
        trial.Record(row, Metric.Throughput, rate, generatorLimited: cpu.TotalSeconds < SaturatedShare * requests / rate);
        trial.Record(row, Metric.CpuPerOperation, cpu.TotalMicroseconds / requests);
    });
}
