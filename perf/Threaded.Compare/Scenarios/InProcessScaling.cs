using System.Globalization;
using Threaded.Compare.Results;

namespace Threaded.Compare.Scenarios;

internal sealed class InProcessScaling() : Scenario("in-process", "Two threads against one, without a network")
{
    private static readonly Metric[] Metrics =
        [Metric.Throughput, new("Against 1 thread", "times", HigherIsBetter: true), new("Moving a cache line between the cores", "ns", IsCharted: false)];

    public override bool RunsOnEachPeer => false;

    // The program has the list, and names its loads when it is given an unknown one.
    public override bool HasLoad(string load) => true;

    public override string Describe(Bench bench) =>
        $"Threaded alone, on two cores and {bench.Keys:N0} keys. Its IO threads take pipelines of 16 from memory in place of sockets, and "
        + "every reply is checked. Two separate one-thread servers share nothing, so they show the most that this machine allows. "
        + "The three take turns of 50 ms, and a gain is the median over neighbouring turns. Cores count as near while a cache line "
        + "moves between them in under 60 ns, which in a virtual machine comes and goes.";

    public override void Run(Trial trial)
    {
        Bench bench = trial.Bench;
        string[] loads = bench.Loads is null ? [] : [string.Join(',', bench.Loads)];
        var command = new CommandLine(bench.InProcessProgram, [$"{bench.Keys}", $"{bench.Seconds}", .. loads, .. bench.ThreadedArguments]);
        ChildProcess process = trial.Own(new ChildProcess(command, [.. bench.Machine.ServerCore, .. bench.Machine.LoadCore]));
        foreach (string[] fields in process.Finish(Wait.Patience + TimeSpan.FromSeconds(60 * bench.Seconds)).Select(line => line.Split('\t')))
            trial.Record(fields[0], Metrics.Single(metric => metric.Unit == fields[1]), double.Parse(fields[2], CultureInfo.InvariantCulture));
    }
}
