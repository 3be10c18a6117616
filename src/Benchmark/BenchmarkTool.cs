using Threaded.Benchmark.Load;
using Threaded.Benchmark.Options;
using Threaded.Benchmark.Output;
using Threaded.Benchmark.Workloads;
using Threaded.Io.Tools;

namespace Threaded.Benchmark;

internal sealed record StandardStreams(Stream Input, TextWriter Output, TextWriter Error, bool OnTerminal);

/// <summary>The program, from arguments to exit status.</summary>
internal static class BenchmarkTool
{
    private const int PrefillBytesPerBatch = 16 * 1024;

    public static int Run(string[] args, StandardStreams streams)
    {
        try
        {
            BenchmarkOptions options = OptionParser.Parse(args);
            if (options.ShowHelp) streams.Output.Write(OptionParser.Usage());
            else if (options.ShowVersion) streams.Output.WriteLine($"threaded-benchmark {Version}");
            else return Run(options, streams);
            return 0;
        }
        catch (Exception failure) when (failure is ToolException or IOException or UnauthorizedAccessException)
        {
            streams.Error.WriteLine(PrintableText.Of(failure.Message));
            return 1;
        }
    }

    private static string Version => typeof(BenchmarkTool).Assembly.GetName().Version!.ToString(3);

    private static int Run(BenchmarkOptions options, StandardStreams streams)
    {
        var catalog = new WorkloadCatalog(options);
        Workload? custom = options.Command.Count > 0 ? catalog.Custom(options.LastArgumentFromInput ? ReadAll(streams.Input) : null) : null;
        IReadOnlyList<Workload> workloads = custom is null ? catalog.Selected() : [custom];
        if (options.HistogramDirectory is { } directory) Directory.CreateDirectory(directory);

        using var runner = new LoadRunner(options, Target.From(options), streams.OnTerminal ? new ProgressLine(streams.Error) : null);
        if (options.Cluster) runner.DiscoverCluster();
        if (options.Idle)
        {
            runner.Idle(custom, () => streams.Output.WriteLine($"Holding {options.Clients} idle connections (Ctrl+C when done)"));
            return 1;
        }
        if (options.Prefill) Prefill(options, catalog, runner);

        IReport report = options.Format switch
        {
            OutputFormat.Csv => new CsvReport(streams.Output, options),
            OutputFormat.Json => new JsonReport(streams.Output, options),
            OutputFormat.Quiet => new QuietReport(streams.Output, options),
            _ => new TextReport(streams.Output, options, runner.ReadSettings("save", "appendonly")),
        };
        var plan = new LoadPlan(options.Requests, options.Pipeline)
        {
            Duration = options.Duration,
            Warmup = options.Warmup,
            Rate = options.Rate,
        };
        bool sawErrors = false;
        do
        {
            foreach (Workload workload in workloads)
            {
                TestResult result = runner.Run(workload, plan, options.KeyOrder);
                report.Write(result);
                if (options.HistogramDirectory is not null) HistogramFile.Write(options.HistogramDirectory, result);
                foreach (string problem in result.ErrorLines.Concat(result.Warnings.Select(warning => $"WARNING: {warning}")))
                    streams.Error.WriteLine(PrintableText.Of($"{result.Title}: {problem}"));
                sawErrors |= result.Tally.Errors > 0;
            }
        }
        while (options.Loop);
        return sawErrors ? 1 : 0;
    }

    private static void Prefill(BenchmarkOptions options, WorkloadCatalog catalog, LoadRunner runner)
    {
        int pipeline = Math.Max(1, PrefillBytesPerBatch / (options.DataBytes + 64));
        foreach (Target target in runner.Targets)
        {
            TestResult result = runner.Run(catalog.Prefill(), new LoadPlan(options.Keyspace, pipeline), KeyOrder.Sequential, target);
            if (result.Tally.Errors > 0) throw new ToolException($"The prefill failed: {result.ErrorLines.First()}");
        }
    }

    private static byte[] ReadAll(Stream input)
    {
        using var all = new MemoryStream();
        input.CopyTo(all);
        return all.ToArray();
    }
}
