using Threaded.Compare.Load;
using Threaded.Compare.Servers;

namespace Threaded.Compare.Scenarios;

internal sealed class KeyGrowth() : Scenario("key-growth", "Ten times the keys")
{
    public override string Describe(Bench bench) =>
        $"GETs and SETs in equal parts at pipeline 16, on {bench.Keys:N0} keys and on ten times as many.";

    public override void Run(Trial trial)
    {
        foreach (long keys in (long[])[trial.Bench.Keys, 10 * trial.Bench.Keys])
        {
            trial.StopAll();
            RunningServer server = trial.Start(new ServerSetup { ExpectedKeys = keys });
            long empty = server.Process.MemoryBytes;
            trial.Load(server, LoadSpec.Set(keys).Filling());
            trial.Record($"{keys:N0} keys", StringMemory.PerKey, (double)(server.Process.MemoryBytes - empty) / keys);

            trial.WarmUp(server, LoadSpec.GetAndSet(keys, 16));
            trial.Measure($"{keys:N0} keys", server, LoadSpec.GetAndSet(keys, 16));
        }
    }
}
