using System.Text.Json;
using Threaded.Compare.Servers;

namespace Threaded.Compare.Load;

internal sealed record GeneratorState(bool Limited);

internal sealed record PercentileStep(double Percentile, double Ms);

internal sealed record TimelineStep(double AtMs, long Requests, double MaxMs);

/// <summary>threaded-benchmark's JSON, and what the server spent meanwhile.</summary>
internal sealed record LoadResult(
    double Rps,
    long Requests,
    long WarmupRequests,
    long StartedUnixMs,
    GeneratorState Generator,
    Dictionary<string, double> LatencyMs,
    PercentileStep[] Percentiles,
    TimelineStep[] Timeline)
{
    public TimeSpan ServerCpu { get; init; }

    /// <summary>Spreads CPU time that was spent during the whole run over all of its requests.</summary>
    public double MicrosecondsEach(TimeSpan cpu) => cpu.TotalMicroseconds / (Requests + WarmupRequests);
}

/// <summary>threaded-benchmark at work.</summary>
internal sealed class LoadRun(Bench bench, RunningServer server, LoadSpec load) : IDisposable
{
    private static readonly JsonSerializerOptions SnakeCase = new() { PropertyNamingPolicy = JsonNamingPolicy.SnakeCaseLower };

    private readonly TimeSpan _cpuBefore = server.Process.CpuTime;
    private readonly ChildProcess _process = new(
        new CommandLine(bench.Generator, load.Arguments(server.Port, bench.Seconds)), load.Cores ?? bench.Machine.LoadCore);

    /// <summary>Returns once the generator has connected.</summary>
    public void AwaitStart() => Await(() => server.ConnectedClients > load.Clients, "the load to start");

    /// <inheritdoc cref="ChildProcess.Await"/>
    public void Await(Func<bool> condition, string what) => _process.Await(condition, what);

    /// <exception cref="CompareException">The run failed, or a reply was an error.</exception>
    public LoadResult Finish()
    {
        try
        {
            string json = _process.Finish(Wait.Patience + TimeSpan.FromSeconds(load.Seconds ?? bench.Seconds))[^1];
            return JsonSerializer.Deserialize<LoadResult>(json, SnakeCase)! with { ServerCpu = server.Process.CpuTime - _cpuBefore };
        }
        catch (CompareException failure)
        {
            // The server's own words say more than the command and count before them.
            throw new CompareException(failure.Message.Split(" error replies: ")[^1].Trim());
        }
    }

    public void Dispose() => _process.Dispose();
}
