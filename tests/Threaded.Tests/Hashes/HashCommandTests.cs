using Threaded.Tests.Support;

namespace Threaded.Tests.Hashes;

public sealed class HashCommandTests : IDisposable
{
    private readonly ObservedServer _server = new();

    private RespClient Client => _server.Client;

    public void Dispose() => _server.Dispose();

    [Theory]
    [InlineData(512, "listpack")]
    [InlineData(0, "hashtable")]
    public void Fields_are_set_read_and_removed(int maxPacked, string encoding)
    {
        Client.Expect($"""
            CONFIG SET hash-max-ziplist-entries {maxPacked} => +OK
            HGET h a => nil
            HMGET h a b => [nil, nil]
            HGETALL h => []
            HSET h a 1 b two a 3 => :2
            OBJECT ENCODING h => {encoding}
            TYPE h => +hash
            HMSET h c -100 => +OK
            HSETNX h a 9 => :0
            HSETNX h d 9 => :1
            HMGET h a x c => [3, nil, -100]
            HSTRLEN h c => :4
            HSTRLEN h x => :0
            HEXISTS h b => :1
            HLEN h => :4
            HDEL h a a x d => :2
            HGETDEL h FIELDS 3 c c x => [-100, nil, nil]
            HKEYS h => [b]
            HVALS h => [two]
            COPY h copy => :1
            HDEL h b => :1
            EXISTS h => :0
            HGETALL copy => [b, two]
            DEL copy => :1
            """);
        Eventually.Equal(0, () => _server.Server.Context.Heap.UsedBytes);
    }

    [Fact]
    public void Counters_start_at_zero_and_a_failure_changes_nothing() => Client.Expect("""
        HINCRBY h n x => -ERR value is not an integer or out of range
        HINCRBYFLOAT h n inf => -ERR value is NaN or Infinity
        HINCRBYFLOAT h n x => -ERR value is not a valid float
        HSET h a 1 b => -ERR wrong number of arguments for 'hset' command
        EXISTS h => :0
        HINCRBY h n 9223372036854775807 => :9223372036854775807
        HINCRBY h n 1 => -ERR increment or decrement would overflow
        HINCRBYFLOAT h f 10.5 => 10.5
        HINCRBYFLOAT h f 0.1 => 10.6
        HINCRBY h f 1 => -ERR hash value is not an integer
        HSET h t text big 1e4932 => :2
        HINCRBYFLOAT h t 1 => -ERR hash value is not a float
        HINCRBYFLOAT h big 1e4932 => -ERR increment would produce NaN or Infinity
        """);

    [Fact]
    public void Every_command_refuses_another_type()
    {
        Client.Run("SET k v");
        string[] commands =
        [
            "HGET k a", "HMGET k a", "HSET k a 1", "HSETNX k a 1", "HDEL k a", "HLEN k", "HGETALL k", "HINCRBY k a 1", "HINCRBYFLOAT k a 1", "HSCAN k 0",
            "HRANDFIELD k", "HEXPIRE k 1 FIELDS 1 a", "HTTL k FIELDS 1 a", "HPERSIST k FIELDS 1 a", "HGETEX k FIELDS 1 a", "HGETDEL k FIELDS 1 a",
            "HSETEX k FIELDS 1 a 1",
        ];
        Assert.All(commands, command => Assert.StartsWith("-WRONGTYPE", Client.Run(command)));
    }

    [Fact]
    public void Resp3_gets_maps_and_pairs()
    {
        Client.Run("HELLO 3");
        Client.Expect("""
            HGETALL h => %[]
            HSET h a 1 => :1
            HGETALL h => %[a, 1]
            HRANDFIELD h -2 WITHVALUES => [[a, 1], [a, 1]]
            """);
    }

    [Theory]
    [InlineData(100)]
    [InlineData(2000)]
    public void A_scan_returns_every_matching_field_once(int fields)
    {
        Fill(fields);
        var found = new List<string>();
        string cursor = "0";
        do
        {
            Reply page = Client.Call("HSCAN", "h", cursor, "MATCH", "f1*", "NOVALUES");
            cursor = page[0].Text;
            found.AddRange(page[1].Texts);
        }
        while (cursor != "0");
        Assert.Equal(Enumerable.Range(0, fields).Select(i => $"f{i}").Where(name => name[1] == '1').Order(), found.Order());
        Client.Expect("""
            HSCAN h 0 MATCH f42 COUNT 5000 => [0, [f42, 42]]
            HSCAN missing 0 => [0, []]
            """);
    }

    [Theory]
    [InlineData(512)]
    [InlineData(0)]
    public void Random_fields_are_distinct_unless_the_count_is_negative(int maxPacked)
    {
        Client.Run($"CONFIG SET hash-max-listpack-entries {maxPacked}");
        Fill(30);
        foreach (int count in new[] { 1, 5, 25 })
        {
            string[][] draws = [.. Client.Pipeline(Enumerable.Repeat<object[]>(["HRANDFIELD", "h", count], 2000)).Select(reply => reply.Texts)];
            Assert.All(draws, draw => Assert.Equal(count, draw.Distinct().Count()));
            Assert.Equal(30, draws.SelectMany(draw => draw).Distinct().Count());
        }
        Assert.Equal(30, Client.Call("HRANDFIELD", "h", 31).Texts.Length);
        string[] pairs = Client.Call("HRANDFIELD", "h", -100, "WITHVALUES").Texts;
        Assert.Equal(200, pairs.Length);
        Assert.All(pairs.Chunk(2), pair => Assert.Equal(pair[0], $"f{pair[1]}"));
        Client.Expect("""
            HRANDFIELD h 0 => []
            HRANDFIELD missing => nil
            HRANDFIELD missing -3 => []
            HRANDFIELD h -9223372036854775807 => -ERR the reply would be larger than 1 GB
            HRANDFIELD h 1 VALUES => -ERR syntax error
            HRANDFIELD h -9223372036854775807 WITHVALUES => -ERR value is out of range
            """);
    }

    [Fact]
    public void Changes_are_reported_and_propagated()
    {
        _server.ExpectReports("HSET h a 1", "new; hset", "HSET h a 1");
        _server.ExpectReports("HSETNX h a 2", "", "");
        _server.ExpectReports("HINCRBY h a 2", "hincrby", "HINCRBY h a 2");
        _server.ExpectReports("HINCRBYFLOAT h a 0.5", "hincrbyfloat", "HSET h a 3.5");
        _server.ExpectReports("HDEL h x", "", "");
        _server.ExpectReports("HGETDEL h FIELDS 1 a", "hdel; del", "HDEL h a");
    }

    private void Fill(int fields) => Client.Call(["HSET", "h", .. Enumerable.Range(0, fields).SelectMany(i => new object[] { $"f{i}", i })]);
}
