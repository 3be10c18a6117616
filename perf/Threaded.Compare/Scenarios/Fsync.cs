using Threaded.Compare.Load;
using Threaded.Compare.Servers;

namespace Threaded.Compare.Scenarios;

internal sealed class Fsync() : Scenario("fsync", "Durable writes")
{
    public override string Describe(Bench bench) =>
        $"Unpipelined SETs on {bench.Keys:N0} keys that are answered only once on disk: with appendfsync always, and followed by "
        + "WAITAOF 1 0 0 under either fsync policy. The files are on the disk that holds the report.";

    public override void Run(Trial trial)
    {
        long keys = trial.Bench.Keys;
        LoadSpec setAndWait = LoadSpec.Command(keys, $"SET {LoadSpec.Key} {LoadSpec.Value} ; WAITAOF 1 0 0");
        RunningServer server = trial.Start(new ServerSetup { Durability = Durability.Always });
        WarmUpAndMeasure(trial, "SET, always", server, LoadSpec.Set(keys));
        WarmUpAndMeasure(trial, "SET and WAITAOF, always", server, setAndWait);

        trial.StopAll();
        server = trial.Start(new ServerSetup { Durability = Durability.EverySecond });
        WarmUpAndMeasure(trial, "SET and WAITAOF, everysec", server, setAndWait with { Seconds = 2 * trial.Bench.Seconds });
    }

    private static void WarmUpAndMeasure(Trial trial, string row, RunningServer server, LoadSpec load) => trial.Attempt(row, () =>
    {
        trial.WarmUp(server, load);
        trial.Measure(row, server, load);
    });
}
