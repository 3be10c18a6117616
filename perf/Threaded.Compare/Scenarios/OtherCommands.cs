using Threaded.Compare.Load;
using Threaded.Compare.Servers;

namespace Threaded.Compare.Scenarios;

internal sealed class OtherCommands() : Scenario("commands", "Several keys, transactions, streams and large values")
{
    public override string Describe(Bench bench) =>
        $"Random keys out of {bench.Keys:N0} at pipeline 16; an operation is one command or one whole transaction. ZRANGE reads 10 "
        + $"of 10,000 members. The 16 KB values are unpipelined, over {LargeValueKeys(bench):N0} keys.";

    public override void Run(Trial trial)
    {
        long keys = trial.Bench.Keys;
        RunningServer server = trial.StartFilled(keys);
        void Measure(string row, LoadSpec load, LoadSpec? fill = null) => trial.Attempt(row, () =>
        {
            if (fill is not null) trial.Load(server, fill.Filling());
            trial.WarmUp(server, load);
            trial.Measure(row, server, load);
        });

        Measure("MGET of 10", LoadSpec.Command(keys, $"MGET{Repeat($" {LoadSpec.Key}", 10)}", 16));
        Measure("MSET of 10", LoadSpec.Command(keys, $"MSET{Repeat($" {LoadSpec.Key} {LoadSpec.Value}", 10)}", 16));
        Measure("MULTI of 5 SETs", LoadSpec.Command(keys, $"MULTI{Repeat($" ; SET {LoadSpec.Key} {LoadSpec.Value}", 5)} ; EXEC", 16));
        Measure("XADD", LoadSpec.Command(1, $"XADD stream * field {LoadSpec.Value}", 16));
        Measure("ZRANGE at offset 5,000", LoadSpec.Command(1, "ZRANGE ranking 5000 5009", 16),
            fill: LoadSpec.Command(10_000, $"ZADD ranking {LoadSpec.Number} member:{LoadSpec.Number}"));

        LoadSpec setLarge = LoadSpec.Set(LargeValueKeys(trial.Bench)) with { ValueBytes = 16 * 1024 };
        Measure("SET of 16 KB", setLarge, fill: setLarge);
        Measure("GET of 16 KB", LoadSpec.Get(setLarge.Keys));
    }

    private static long LargeValueKeys(Bench bench) => bench.Scaled(20_000);

    private static string Repeat(string text, int count) => string.Concat(Enumerable.Repeat(text, count));
}
