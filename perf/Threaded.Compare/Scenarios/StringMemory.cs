using Threaded.Compare.Load;
using Threaded.Compare.Results;
using Threaded.Compare.Servers;

namespace Threaded.Compare.Scenarios;

internal sealed class StringMemory() : Scenario("memory", "Memory per key")
{
    public static Metric PerKey { get; } = new("Resident memory per key", "bytes");

    public override int BriefRounds => 1;

    public override string Describe(Bench bench) =>
        $"{bench.ManyKeys:N0} keys of 16 bytes with values of 64. Bytes per key is the growth of the resident set from an empty server.";

    public override void Run(Trial trial)
    {
        long keys = trial.Bench.ManyKeys;
        RunningServer server = trial.Start(new ServerSetup { ExpectedKeys = keys });
        long empty = server.Process.MemoryBytes;
        trial.Load(server, LoadSpec.Set(keys).Filling());
        long full = server.Process.MemoryBytes;
        server.ExpectKeys(keys);

        trial.Record("Strings", PerKey, (double)(full - empty) / keys);
        trial.Record("Strings", Metric.Memory, Metric.Megabytes(full));
        trial.Record("Empty server", Metric.Memory, Metric.Megabytes(empty));
    }
}
