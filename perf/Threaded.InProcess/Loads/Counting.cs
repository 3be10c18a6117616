namespace Threaded.InProcess.Loads;

/// <summary>A script that adds one to a random counter, sent with EVAL.</summary>
/// <param name="suffix">What the script appends to the key that it is given.</param>
internal sealed class Counting(string name, string title, string script, string suffix) : FedLoad(name, title)
{
    private const int MaxCounters = 100_000;

    // Counters start here, so that every reply has the same length.
    private const string Start = "10000000000";

    public static Counting ProvenScript => new("proven-script", "Proven script", "return redis.call('incr',KEYS[1])", "");

    public static Counting KeyBuildingScript => new("key-building-script", "Key-building script", "return redis.call('incr',KEYS[1]..'x')", "x");

    protected override Workload Requests(int keys, int seed) =>
        Workload.Shuffled(Counters(keys), seed, Resp.Array("EVAL", script, "1", $"c:{Workload.Number}"), $":{"1".PadRight(Start.Length, Pattern.Any)}\r\n");

    protected override void Prepare(FedServer server, int keys) =>
        server.Send(Workload.Shuffled(Counters(keys), seed: 0, Resp.Array("SET", $"c:{Workload.Number}{suffix}", Start), Resp.Ok));

    protected override void Verify(FedServer server, int keys, long commands)
    {
        string sum = $"local sum = 0 for _, key in ipairs(redis.call('keys', '*')) do sum = sum + (redis.call('get', key) - {Start}) end return sum";
        server.Send(Workload.Once(Resp.Array("EVAL", sum, "0"), $":{commands}\r\n"));
    }

    private static int Counters(int keys) => Math.Min(keys, MaxCounters);
}
