namespace Threaded.InProcess.Loads;

/// <summary>A load on keys that all hold a string of 64 bytes.</summary>
internal abstract class StringLoad(string name, string title) : FedLoad(name, title)
{
    protected static string Key => $"key:{Workload.Number}";

    // It ends in its key, so the value of another key is a wrong reply.
    protected static string Value => Key.PadLeft(64, 'v');

    protected static string Set => Resp.Array("SET", Key, Value);

    protected override void Prepare(FedServer server, int keys) => server.Send(Workload.Shuffled(keys, seed: 0, Set, Resp.Ok));
}

internal sealed class Gets() : StringLoad("get", "GET")
{
    protected override Workload Requests(int keys, int seed) => Workload.Shuffled(keys, seed, Resp.Array("GET", Key), Resp.Bulk(Value));
}

internal sealed class Sets() : StringLoad("set", "SET")
{
    protected override Workload Requests(int keys, int seed) => Workload.Shuffled(keys, seed, Set, Resp.Ok);
}

internal sealed class LoggedSets() : StringLoad("logged-set", "SET with the replication buffer")
{
    protected override Workload Requests(int keys, int seed) => Workload.Shuffled(keys, seed, Set, Resp.Ok);

    protected override void Prepare(FedServer server, int keys)
    {
        base.Prepare(server, keys);
        server.StartBacklog();
    }

    protected override void Verify(FedServer server, int keys, long commands)
    {
        long replicated = server.ReplicatedBytes, expected = Resp.Array("SELECT", "0").Length + commands * Set.Length;
        if (replicated != expected) throw new InvalidDataException($"The replication buffer took {replicated} bytes in place of {expected}.");
    }
}

internal sealed class MultiSets() : StringLoad("mset", $"MSET of {Pairs}")
{
    private const int Pairs = 10;

    protected override Workload Requests(int keys, int seed)
    {
        string request = Resp.Array(["MSET", .. Enumerable.Repeat<string[]>([Key, Value], Pairs).SelectMany(pair => pair)]);
        return Workload.Shuffled(keys, seed, request, Resp.Ok, numbersEach: Pairs);
    }
}
