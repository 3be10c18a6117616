using Threaded.Tests.Support;

namespace Threaded.Tests.Memory;

public sealed class MemoryCommandTests : IDisposable
{
    private readonly TestServer _server = new();
    private readonly RespClient _client;

    public MemoryCommandTests() => _client = _server.Connect();

    public void Dispose()
    {
        _client.Dispose();
        _server.Dispose();
    }

    [Fact]
    public void UsageOfAllKeysAddsUpToTheDataset()
    {
        _client.Expect("SET short value => +OK\nSETRANGE long 9999 x => :10000");
        object[] members = [.. Enumerable.Range(0, 2000).Select(number => $"member:{number}")];
        _client.Call(["SADD", "set", .. members]);
        _client.Call(["RPUSH", "list", .. members]);
        _client.Call(["HSET", "hash", .. members]);

        long usage = _client.Call("KEYS", "*").Texts.Sum(key => _client.Call("MEMORY", "USAGE", key, "SAMPLES", 0).Integer);
        long dataset = long.Parse(_client.Info("used_memory_dataset")!);
        Assert.InRange(usage, dataset * 0.99, dataset * 1.01);
        _client.Expect("""
            MEMORY USAGE missing => nil
            MEMORY USAGE set SAMPLES -1 => -ERR syntax error
            MEMORY USAGE set SAMPLES => -ERR syntax error
            MEMORY USAGE set SAMPLES x => -ERR value is not an integer or out of range
            """);
    }

    [Fact]
    public void StatisticsAddUp()
    {
        _client.Expect("DEBUG POPULATE 1000 => +OK\nSELECT 2 => +OK\nSET a 1 EX 1000 => +OK");
        Dictionary<string, Reply> fields = _client.Call("MEMORY", "STATS").Items.Chunk(2).ToDictionary(pair => pair[0].Text, pair => pair[1]);
        Assert.Equal(1001, fields["keys.count"].Integer);
        Assert.Equal("[overhead.hashtable.main, :80, overhead.hashtable.expires, :80]", fields["db.2"].ToString());
        Assert.Equal(fields["total.allocated"].Integer, fields["overhead.total"].Integer + fields["dataset.bytes"].Integer);
        Assert.Equal(fields["overhead.total"].Integer, fields["overhead.db.hashtable.lut"].Integer + fields["clients.normal"].Integer);

        string[] lines = _client.Call("MEMORY", "MALLOC-STATS").Text.Split('\n', StringSplitOptions.RemoveEmptyEntries);
        Assert.Equal(fields["allocator.active"].Integer, lines[2..].Sum(line => long.Parse(line.Split(' ')[^1])));
    }

    [Fact]
    public void ThePeakIsKeptAndTheDoctorNamesIt()
    {
        _client.Expect("SETRANGE a 40000000 x => :40000001");
        Assert.DoesNotContain("peak", _client.Run("MEMORY DOCTOR"));
        _client.Expect("DEL a => :1");
        Assert.InRange(long.Parse(_client.Info("used_memory_peak")!), 40_000_000, 46_000_000);
        Assert.Contains("The peak was", _client.Run("MEMORY DOCTOR"));
    }

    [Fact]
    public void TheLogsBuffersAreInUseButNotCounted()
    {
        using var primary = new TestServer("--maxmemory", "200kb", "--repl-backlog-size", "4mb", "--repl-diskless-sync-delay", "0");
        using var replica = new TestServer("--replicaof", "127.0.0.1", $"{primary.Port}", "--maxmemory", "1");
        using RespClient client = primary.Connect(), follower = replica.Connect();
        Eventually.Equal("up", () => follower.Info("master_link_status"));
        string value = new('x', 10_000);
        for (int round = 0; round < 100; round++) client.Expect($"SET a {value} => +OK");

        Assert.True(long.Parse(client.Info("used_memory")!) > 1_000_000);
        Assert.True(long.Parse(client.Info("mem_not_counted_for_evict")!) > 1_000_000);
        Eventually.Equal(value, () => follower.Run("GET a"));
        client.Expect("CONFIG SET maxmemory 1 maxmemory-policy allkeys-lru => +OK");
        Eventually.Equal("nil", () => follower.Run("GET a"));
    }
}
