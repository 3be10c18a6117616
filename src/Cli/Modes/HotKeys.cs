namespace Threaded.Cli.Modes;

/// <summary>--hotkeys: the keys with the highest LFU counters.</summary>
internal static class HotKeys
{
    private const int Shown = 16;

    public static void Run(ServerConnection server, CliOptions options, Printer output)
    {
        List<(string Key, long Counter)> hottest = [];
        long sampled = 0;
        foreach ((IReadOnlyList<Reply> keys, string progress) in KeyScan.Survey(server, options, output, "hot keys"))
        {
            sampled += keys.Count;
            foreach ((Reply key, Reply reply) in keys.Zip(server.Pipeline(keys.Select(key => new[] { "OBJECT", "FREQ", key.Text }))))
            {
                long counter = reply.OrFail("Error").Integer;
                int rank = hottest.Count(other => other.Counter >= counter);
                if (counter == 0 || rank == Shown) continue;
                hottest.Insert(rank, (Quoting.Quote(key.Bytes), counter));
                if (hottest.Count > Shown) hottest.RemoveAt(Shown);
                output.Line($"{progress} Hot key {hottest[rank].Key} found so far with counter {counter}");
            }
        }
        KeyScan.BeginSummary(output, sampled);
        foreach ((string key, long counter) in hottest) output.Line($"hot key found with counter: {counter}\tkeyname: {key}");
    }
}
