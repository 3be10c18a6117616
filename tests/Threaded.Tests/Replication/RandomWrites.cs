namespace Threaded.Tests.Replication;

/// <summary>Writes of every type, many over several shards, and many whose effect depends on their order or on chance.</summary>
internal sealed class RandomWrites(int seed)
{
    private readonly Random _random = new(seed);

    public IEnumerable<object[]> Take(int count) => Enumerable.Range(0, count).SelectMany(_ => _random.Next(20) switch
    {
        0 => [["SELECT", _random.Next(Peers.Databases)]],
        1 => [["MULTI"], One(), ["SELECT", _random.Next(Peers.Databases)], One(), One(), ["EXEC"]],
        _ => new[] { One() },
    });

    private object[] One() => _random.Next(20) switch
    {
        0 => ["SET", Key("s"), Value()],
        1 => ["SET", Key("s"), Value(), "EX", 100_000],
        2 => ["MSET", Key("s"), Value(), Key("s"), Value(), Key("s"), Value()],
        3 => ["APPEND", Key("s"), _random.Next(10)],
        4 => ["INCRBY", Key("n"), _random.Next(100)],
        5 => ["RENAME", Key("s"), Key("s")],
        6 => ["DEL", Key("s"), Key("l"), Key("z")],
        7 => ["RPUSH", Key("l"), Value(), Value()],
        8 => ["LMOVE", Key("l"), Key("l"), "LEFT", "RIGHT"],
        9 => ["SADD", Key("t"), _random.Next(50), Value(), _random.Next(50)],
        10 => ["SPOP", Key("t")],
        11 => ["SUNIONSTORE", Key("t"), Key("t"), Key("t")],
        12 => ["HSET", Key("h"), _random.Next(20), Value()],
        13 => ["ZINCRBY", Key("z"), _random.Next(100), _random.Next(30)],
        14 => ["ZUNIONSTORE", Key("z"), 2, Key("z"), Key("z"), "AGGREGATE", "MAX"],
        15 => ["XADD", Key("x"), "MAXLEN", 20, "*", "field", Value()],
        16 => ["EXPIRE", Key("h"), 100_000],
        17 => ["MOVE", Key("l"), _random.Next(Peers.Databases)],
        18 => ["EVAL", "redis.call('SET', KEYS[1], redis.call('INCR', KEYS[2]))", 2, Key("s"), Key("n")],
        _ => ["PUBLISH", "channel", Value()],
    };

    private string Key(string kind) => $"{kind}{_random.Next(40)}";

    private string Value() => _random.Next(200) == 0 ? new string('v', 20_000) : $"v{_random.Next()}";
}
