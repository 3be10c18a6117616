using System.Runtime.InteropServices;
using Threaded.Compare.Report;
using Threaded.Compare.Results;
using Threaded.Compare.Scenarios;

namespace Threaded.Compare;

internal static class Program
{
    private static int Main(string[] args)
    {
        try
        {
            var options = new CompareOptions(args);
            if (options.Help) Console.Write(Resources.Read("Usage.txt"));
            else if (options.List) ListScenarios();
            else Run(options);
            return 0;
        }
        catch (Exception failure) when (failure is CompareException or IOException or UnauthorizedAccessException)
        {
            Console.Error.WriteLine(failure.Message);
            return 1;
        }
    }

    private static void ListScenarios()
    {
        foreach (Scenario scenario in ScenarioCatalog.All)
        {
            Console.WriteLine($"{scenario.Name,-20}{scenario.Title}{(scenario.BriefRounds > 0 ? " (in the default run)" : "")}");
            if (scenario.Loads.Any()) Console.WriteLine($"{"",-22}--loads {string.Join(',', scenario.Loads)}");
        }
    }

    private static void Run(CompareOptions options)
    {
        RunResults results = options.EarlierResults is { } file ? RunResults.Load(file) : Measure(options);
        ReportFiles.Write(results, options.OutputDirectory);
        Console.Write(ConsoleReport.Render(results));
        Console.WriteLine($"Report: {Path.Combine(options.OutputDirectory, ReportFiles.Html)}");
    }

    private static RunResults Measure(CompareOptions options)
    {
        IReadOnlyList<Scenario> scenarios = ScenarioCatalog.Select(options);
        using var bench = new Bench(options);
        using var interruption = new CancellationTokenSource();
        using var onInterrupt = PosixSignalRegistration.Create(PosixSignal.SIGINT, StopServers);
        using var onTerminate = PosixSignalRegistration.Create(PosixSignal.SIGTERM, StopServers);

        var results = new RunResults(bench.Describe(), [.. bench.Servers.Select(kind => kind.Describe())], []);
        try
        {
            foreach (Scenario scenario in scenarios)
            {
                results.Scenarios.Add(bench.Run(scenario, Console.Error));
                // An interrupted run keeps the scenarios that it has finished, and no part of another.
                interruption.Token.ThrowIfCancellationRequested();
                ReportFiles.Write(results, options.OutputDirectory);
            }
        }
        catch (Exception) when (interruption.IsCancellationRequested)
        {
            // The scenario has lost its servers, and the signal ends this process as soon as they are cleared away.
            Thread.Sleep(Timeout.Infinite);
        }
        return results;

        void StopServers(PosixSignalContext signal)
        {
            interruption.Cancel();
            bench.Dispose();
        }
    }
}
