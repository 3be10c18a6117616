using Threaded.Compare.Results;
using Threaded.Compare.Servers;

namespace Threaded.Compare.Scenarios;

internal sealed class SaveAndLoad() : Scenario("save-load", "Saving and loading")
{
    public override string Describe(Bench bench) =>
        $"BGSAVE of {bench.ManyKeys:N0} keys on an idle server, then the time from starting a new process until it serves them. "
        + "Every key has the same value.";

    public override void Run(Trial trial)
    {
        long keys = trial.Bench.ManyKeys;
        RunningServer server = trial.StartFilled(keys);
        trial.Record("Save", Metric.Time, server.TimeSave());

        server.Kill();
        double seconds = Wait.Seconds(() => server.Launch(loadSnapshot: true));
        server.ExpectKeys(keys);
        trial.Record("Start and load", Metric.Time, seconds);
    }
}
