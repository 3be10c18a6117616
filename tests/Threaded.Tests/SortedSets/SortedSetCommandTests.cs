using Threaded.Tests.Support;

namespace Threaded.Tests.SortedSets;

public sealed class PackedSortedSetCommandTests() : SortedSetCommandTests("128", "listpack");

public sealed class TreeSortedSetCommandTests() : SortedSetCommandTests("0", "skiplist");

/// <summary>Every command, in each encoding.</summary>
public abstract class SortedSetCommandTests : IDisposable
{
    private readonly TestServer _server;
    private readonly RespClient _client;

    protected SortedSetCommandTests(string maxPacked, string encoding)
    {
        _server = new TestServer("--zset-max-ziplist-entries", maxPacked);
        _client = _server.Connect();
        _client.Expect($"""
            ZADD z 1 a 2 b 3 c 4.5 d => :4
            OBJECT ENCODING z => {encoding}
            SET text x => +OK
            """);
    }

    public void Dispose()
    {
        _client.Dispose();
        _server.Dispose();
        GC.SuppressFinalize(this);
    }

    [Fact]
    public void Adding_obeys_its_conditions() => _client.Expect("""
        ZADD z NX 9 a 5 e => :1
        ZADD z XX CH 0 a 9 f => :1
        ZADD z GT CH 1 b 7 c => :1
        ZADD z LT INCR 1 b => nil
        ZINCRBY z inf b => inf
        ZINCRBY z -inf b => -ERR resulting score is not a number (NaN)
        ZADD z 1 x nan y => -ERR value is not a valid float
        ZADD z NX XX 1 x => -ERR XX and NX options at the same time are not compatible
        ZADD z NX GT 1 x => -ERR GT, LT, and/or NX options at the same time are not compatible
        ZADD z INCR 1 x 2 y => -ERR INCR option supports a single increment-element pair
        ZRANGE z 0 -1 WITHSCORES => [a, 0, d, 4.5, e, 5, c, 7, b, inf]
        ZADD none XX 1 a => :0
        EXISTS none => :0
        ZADD text 1 a => -WRONGTYPE Operation against a key holding the wrong kind of value
        """);

    [Fact]
    public void Members_have_scores_and_ranks() => _client.Expect("""
        ZCARD z => :4
        ZSCORE z d => 4.5
        ZMSCORE z a x => [1, nil]
        ZRANK z b => :1
        ZREVRANK z b WITHSCORE => [:2, 2]
        ZRANK z x => nil
        ZREM z a x b c d => :4
        EXISTS z => :0
        """);

    [Fact]
    public void Ranges_go_by_rank_score_or_name() => _client.Expect("""
        ZRANGE z -3 -2 => [b, c]
        ZREVRANGE z 0 1 => [d, c]
        ZRANGE z -9223372036854775808 9223372036854775807 => [a, b, c, d]
        ZRANGEBYSCORE z (1 +inf LIMIT 1 -1 => [c, d]
        ZRANGE z 3 -inf BYSCORE REV LIMIT 1 1 WITHSCORES => [b, 2]
        ZREVRANGEBYSCORE z 1 3 => []
        ZRANGEBYSCORE z 0 9 LIMIT -1 2 => []
        ZCOUNT z 2 (4.5 => :2
        ZCOUNT z x 1 => -ERR min or max is not a float
        ZRANGE z 0 1 LIMIT 0 1 => -ERR syntax error, LIMIT is only supported in combination with either BYSCORE or BYLEX
        ZADD names 0 10 0 9 0 b 0 "" => :4
        ZRANGEBYLEX names - (b => [, 10, 9]
        ZREVRANGEBYLEX names + [9 => [b, 9]
        ZLEXCOUNT names ( + => :3
        ZLEXCOUNT names a b => -ERR min or max not valid string range item
        ZRANGESTORE z z 1 -1 => :3
        ZREMRANGEBYRANK z -1 -1 => :1
        ZREMRANGEBYSCORE z (2 9 => :1
        ZRANGE z 0 -1 => [b]
        ZREMRANGEBYLEX names - + => :4
        ZRANGESTORE z names 0 -1 => :0
        EXISTS z names => :0
        """);

    [Fact]
    public void Sets_combine() => _client.Expect("""
        ZADD y 10 b 20 c inf x => :3
        ZUNION 2 z y WEIGHTS 2 0 WITHSCORES => [x, 0, a, 2, b, 4, c, 6, d, 9]
        ZINTER 2 z y AGGREGATE MAX WITHSCORES => [b, 10, c, 20]
        ZDIFF 2 z y => [a, d]
        ZDIFF 7 z y none none none none none => [a, d]
        ZINTERCARD 2 z y LIMIT 1 => :1
        ZINTERCARD 2 z none => :0
        ZUNIONSTORE text 2 z z => :4
        ZINTERSTORE y 2 text y => :2
        ZRANGE y 0 -1 WITHSCORES => [b, 14, c, 26]
        ZDIFFSTORE y 2 y z => :0
        EXISTS y => :0
        SADD plain a 7 => :2
        ZUNION 2 plain z WITHSCORES => [7, 1, a, 2, b, 2, c, 3, d, 4.5]
        ZDIFF 2 z plain => [b, c, d]
        ZUNION 0 z => -ERR at least 1 input key is needed for 'zunion' command
        ZUNION 2 z => -ERR syntax error
        ZUNION 1 z WEIGHTS x => -ERR weight value is not a float
        """);

    [Fact]
    public void Results_and_deleted_keys_give_their_memory_back()
    {
        _client.Expect("""
            ZUNION 2 z z => [a, b, c, d]
            ZINTERSTORE text 2 z z => :4
            ZRANGESTORE z text 1 2 => :2
            COPY z other => :1
            ZPOPMIN z 9 => [b, 4, c, 6]
            DEL text other => :2
            """);
        Assert.Equal(0, _server.Context.Heap.UsedBytes);
    }

    [Fact]
    public void Pops_take_from_either_end() => _client.Expect("""
        ZPOPMIN z => [a, 1]
        ZPOPMAX z 0 => []
        ZPOPMAX z -1 => -ERR value is out of range, must be positive
        BZPOPMAX none z 0 => [z, d, 4.5]
        ZMPOP 2 none z MAX COUNT 9 => [z, [[c, 3], [b, 2]]]
        ZMPOP 1 z MIN => nil
        BZMPOP 0.001 1 z MIN => nil
        ZMPOP 9223372036854775807 z MIN => -ERR syntax error
        """);

    [Fact]
    public void Blocked_clients_are_served_in_order()
    {
        using RespClient first = _server.Connect(), second = _server.Connect();
        first.Send("BZPOPMIN", "other", "queue", 0);
        Eventually.Equal("1", () => _client.Info("blocked_clients"));
        second.Send("BZMPOP", 0, 1, "queue", "MAX", "COUNT", 2);
        Eventually.Equal("2", () => _client.Info("blocked_clients"));
        _client.Expect("""
            ZUNIONSTORE queue 1 z => :4
            ZRANGE queue 0 -1 => [b]
            """);
        Assert.Equal("[queue, a, 1]", first.Read().ToString());
        Assert.Equal("[queue, [[d, 4.5], [c, 3]]]", second.Read().ToString());
    }

    [Fact]
    public void A_key_that_expires_during_a_transaction_serves_nobody()
    {
        using RespClient waiter = _server.Connect();
        waiter.Send("BZPOPMIN", "queue", 0);
        Eventually.Equal("1", () => _client.Info("blocked_clients"));
        _client.Pipeline([["MULTI"], ["ZADD", "queue", 1, "expired"], ["PEXPIRE", "queue", 1], ["DEBUG", "SLEEP", "0.02"], ["EXEC"]]);
        _client.Expect("ZADD queue 2 fresh => :1");
        Assert.Equal("[queue, fresh, 2]", waiter.Read().ToString());
    }

    [Fact]
    public void Resp3_pairs_names_with_doubles()
    {
        _client.Call("HELLO", 3);
        _client.Expect("""
            ZRANGE z 0 1 WITHSCORES => [[a, ,1], [b, ,2]]
            ZPOPMAX z => [d, ,4.5]
            ZPOPMAX z 1 => [[c, ,3]]
            ZRANDMEMBER z 2 WITHSCORES => [[a, ,1], [b, ,2]]
            """);
    }

    [Fact]
    public void Scans_and_samples_reach_every_member()
    {
        string[] names = [.. Enumerable.Range(0, 100).Select(i => $"m{i}").Order()];
        _client.Pipeline(names.Select(name => new object[] { "ZADD", "many", 0.5, name }));

        List<string> scanned = [];
        string cursor = "0";
        do
        {
            Reply page = _client.Call("ZSCAN", "many", cursor, "MATCH", "m?");
            scanned.AddRange(page[1].Texts.Chunk(2).Select(pair => $"{pair[0]}={pair[1]}"));
            cursor = page[0].Text;
        }
        while (cursor != "0");
        Assert.Equal(Enumerable.Range(0, 10).Select(i => $"m{i}=0.5"), scanned.Order());

        Assert.Equal(names, _client.Call("ZRANDMEMBER", "many", -5000).Texts.Distinct().Order());
        foreach (int count in new[] { 3, 60, 100 })
        {
            Assert.Equal(count, _client.Call("ZRANDMEMBER", "many", count).Texts.Intersect(names).Count());
        }
        Assert.Contains(_client.Run("ZRANDMEMBER many"), names);
        _client.Expect("ZRANDMEMBER many -9999999999 => -ERR the reply would be larger than 1 GB");
    }
}
