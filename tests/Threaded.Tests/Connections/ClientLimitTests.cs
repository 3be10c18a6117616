using Threaded.Tests.Support;

namespace Threaded.Tests.Connections;

public sealed class ClientLimitTests : IDisposable
{
    private const int Megabyte = 1024 * 1024;

    private readonly TestServer _server = new();
    private readonly RespClient _client;
    private readonly RespClient _admin;

    public ClientLimitTests()
    {
        _client = _server.Connect();
        _admin = _server.Connect();
        _client.Run("PING");
    }

    public void Dispose()
    {
        _client.Dispose();
        _admin.Dispose();
        _server.Dispose();
    }

    [Fact]
    public void A_tiny_output_limit_spares_ordinary_replies()
    {
        _admin.Expect("CONFIG SET client-output-buffer-limit \"normal 10 0 0\" => +OK");
        Assert.Equal(1000, _admin.Call("ECHO", new byte[1000]).Bytes.Length);
    }

    [Fact]
    public void A_request_just_over_the_input_limit_does_not_run()
    {
        _admin.Expect("CONFIG SET client-query-buffer-limit 1mb => +OK");
        _client.Send("SET", "k", new byte[Megabyte - 10]);
        Assert.True(_client.IsClosedByServer());
        _admin.Expect("EXISTS k => :0");
    }

    [Theory]
    [InlineData("client-output-buffer-limit", "normal 1mb 0 0", "client_output_buffer_limit_disconnections")]
    [InlineData("maxmemory-clients", "1mb", "evicted_clients")]
    public void A_huge_reply_is_cut_and_the_transaction_still_completes(string setting, string value, string counter)
    {
        _admin.Call("SET", "k", new byte[Megabyte / 4]);
        _admin.Call("CONFIG", "SET", setting, value);
        object[] gigabyteRead = ["MGET", .. Enumerable.Repeat("k", 4096)];
        _client.Pipeline([["MULTI"], ["INCR", "n"], gigabyteRead, gigabyteRead, ["INCR", "n"]]);
        _client.Send("EXEC");
        Assert.True(_client.IsClosedByServer());
        _admin.Expect("GET n => 2");
        Assert.Equal("1", _admin.Info(counter));
        Assert.DoesNotContain("cmdstat_mget", _admin.Run("INFO commandstats"));
        Assert.DoesNotContain("Internal error", _server.Log);
    }

    [Theory]
    [InlineData("HSET k a b", "HRANDFIELD", "client-output-buffer-limit", "normal 1mb 0 0")]
    [InlineData("SADD k a", "SRANDMEMBER", "client-output-buffer-limit", "normal 1mb 0 0")]
    [InlineData("ZADD k 1 a", "ZRANDMEMBER", "maxmemory-clients", "1mb")]
    public void Endless_random_picks_close_a_client_that_has_a_limit_but_only_fail_in_a_script(string add, string pick, string setting, string value)
    {
        _admin.Run(add);
        _admin.Call("CONFIG", "SET", setting, value);
        Assert.Contains("larger than 1 GB", _client.Run($"EVAL \"return redis.call('{pick}', 'k', '-999999999')\" 0"));
        _client.Send(pick, "k", -999_999_999);
        Assert.True(_client.IsClosedByServer());
        Assert.DoesNotContain("Internal error", _server.Log);
    }

    [Theory]
    [InlineData("SADD k", "SUNION k k")]
    [InlineData("ZADD k 1", "ZUNION 2 k k")]
    [InlineData("RPUSH k", "SORT_RO k ALPHA")]
    public void A_cut_reply_frees_the_result_that_it_was_written_from(string add, string read)
    {
        for (int number = 0; number < 16; number++) _admin.Call([.. add.Split(' '), number + new string('x', Megabyte / 4)]);
        _admin.Call("CONFIG", "SET", "client-output-buffer-limit", "normal 1mb 0 0");
        _client.Send([.. read.Split(' ')]);
        Assert.True(_client.IsClosedByServer());
        _admin.Expect("DEL k => :1");
        Assert.Equal(0, _server.Context.Heap.UsedBytes);
    }

    [Theory]
    [InlineData("pubsub 2mb 0 0")]
    [InlineData("pubsub 0 1mb 1")]
    public void A_subscriber_that_does_not_read_is_closed(string limit)
    {
        _admin.Call("CONFIG", "SET", "client-output-buffer-limit", limit);
        _client.Run("SUBSCRIBE c");
        for (int message = 0; message < 40; message++) _admin.Call("PUBLISH", "c", new byte[Megabyte / 2]);
        Eventually.Equal("1", () => _admin.Info("client_output_buffer_limit_disconnections"));
        _admin.Expect("PUBLISH c m => :0");
    }

    [Fact]
    public void Without_a_limit_a_slow_reader_is_slowed_down_and_loses_nothing()
    {
        _admin.Call("SET", "k", new byte[Megabyte]);
        _client.SendRaw([.. Enumerable.Repeat(RespClient.Encode("GET", "k"), 60).SelectMany(request => request)]);
        Eventually.True(() => long.Parse(_admin.Info("client_recent_max_output_buffer")!) > 10 * Megabyte, "output to pile up");
        for (int reply = 0; reply < 60; reply++) Assert.Equal(Megabyte, _client.Read().Bytes.Length);
        Assert.InRange(long.Parse(_admin.Info("client_recent_max_output_buffer")!), 0, 40 * Megabyte);
    }

    [Fact]
    public void Eviction_takes_the_largest_client_that_is_not_exempt()
    {
        using RespClient small = _server.Connect(), exempt = _server.Connect();
        exempt.Run("CLIENT NO-EVICT ON");
        foreach ((RespClient client, int megabytes) in new[] { (small, 1), (_client, 2), (exempt, 3) })
        {
            client.Pipeline([["MULTI"], ["SET", "k", new byte[megabytes * Megabyte]], ["PING"]]);
            client.Run("PING");
        }
        _admin.Expect("CONFIG SET maxmemory-clients 5mb => +OK");
        Assert.True(_client.IsClosedByServer());
        small.Expect("DISCARD => +OK");
        exempt.Expect("DISCARD => +OK");
    }

    [Fact]
    public void Queued_commands_count_towards_the_query_buffer_limit()
    {
        _admin.Run("CONFIG SET client-query-buffer-limit 1mb");
        _client.Pipeline([["MULTI"], ["SET", "k", new byte[Megabyte * 2 / 3]]]);
        _client.Send("SET", "k", new byte[Megabyte * 2 / 3]);
        Assert.True(_client.IsClosedByServer());
        Eventually.Equal("1", () => _admin.Info("client_query_buffer_limit_disconnections"));
    }

    [Fact]
    public void The_idle_timeout_spares_blocked_and_subscribed_clients()
    {
        using RespClient subscriber = _server.Connect(), blocked = _server.Connect();
        subscriber.Run("SUBSCRIBE c");
        blocked.Send("BLPOP", "k", 0);
        _admin.AwaitBlocked(1);
        _admin.Run("CONFIG SET timeout 1");
        Assert.True(_admin.IsClosedByServer() && _client.IsClosedByServer());
        Assert.Equal(["[pong, ]"], [subscriber.Run("PING")]);
        Assert.Equal(2, _server.Context.Clients.All.Count());
    }

    [Fact]
    public void Limits_are_set_by_class_and_checked()
    {
        _admin.Expect("""
            CONFIG SET client-output-buffer-limit "replica 1kb 2 3" maxmemory-clients 5% => +OK
            CONFIG GET client-output-buffer-limit => [client-output-buffer-limit, normal 0 0 0 slave 1024 2 3 pubsub 33554432 8388608 60]
            CONFIG GET maxmemory-clients => [maxmemory-clients, 5%]
            """);
        Assert.Contains("Invalid client class", _admin.Run("CONFIG SET client-output-buffer-limit \"master 1 1 1\""));
        Assert.Contains("less or equal to 100", _admin.Run("CONFIG SET maxmemory-clients 101%"));
    }
}
