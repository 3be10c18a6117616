using Threaded.Tests.Support;

namespace Threaded.Tests.Tracking;

public sealed class TrackingTests : IDisposable
{
    private readonly TestServer _server = new();
    private readonly RespClient _reader;
    private readonly RespClient _writer;

    public TrackingTests()
    {
        _reader = _server.Connect();
        _writer = _server.Connect();
        _reader.Run("HELLO 3");
    }

    public void Dispose()
    {
        _reader.Dispose();
        _writer.Dispose();
        _server.Dispose();
    }

    [Fact]
    public void A_read_key_is_invalidated_once()
    {
        _reader.Expect("CLIENT TRACKING ON NOLOOP => +OK\nMGET a own => [nil, nil]\nSET own 1 => +OK");
        _writer.Expect("MSET a 1 b 1 => +OK\nSET a 2 => +OK\nFLUSHDB => +OK\nSWAPDB 0 1 => +OK");
        _reader.ExpectNext(">[invalidate, [a]]", ">[invalidate, nil]", ">[invalidate, nil]");
        _reader.Expect("CLIENT TRACKING OFF => +OK");
        Assert.True(_server.Context.KeyWatchers.IsEmpty);
    }

    [Theory]
    [InlineData("OPTIN", "YES", "marked")]
    [InlineData("OPTOUT", "NO", "plain")]
    public void Caching_covers_the_next_transaction_only(string mode, string answer, string tracked)
    {
        _reader.Expect($"CLIENT TRACKING ON {mode} => +OK\nCLIENT CACHING {answer} => +OK\nMULTI => +OK\nGET marked => +QUEUED\nEXEC => [nil]\nGET plain => nil");
        _writer.Run("MSET marked 1 plain 1");
        _reader.ExpectNext($">[invalidate, [{tracked}]]");
        _reader.Expect("PING => +PONG");
    }

    [Fact]
    public void Broadcasts_come_in_one_message_for_each_prefix()
    {
        _reader.Expect("""
            CLIENT TRACKING ON BCAST PREFIX a: PREFIX b: => +OK
            CLIENT TRACKING ON BCAST PREFIX a => -ERR Prefix 'a' overlaps with an existing prefix 'a:'. Prefixes for a single client must not overlap.
            CLIENT TRACKING ON BCAST PREFIX xy PREFIX x => -ERR Prefix 'xy' overlaps with another provided prefix 'x'. Prefixes for a single client must not overlap.
            CLIENT TRACKINGINFO => %[flags, ~[on, bcast], redirect, :0, prefixes, [a:, b:]]
            """);
        _writer.Run("MSET a:1 1 b:1 1 a:2 1 c:1 1");
        _reader.ExpectNext(">[invalidate, [a:1, a:2]]", ">[invalidate, [b:1]]");
        _reader.Dispose();
        Eventually.Equal("0", () => _writer.Info("tracking_total_prefixes"));
    }

    [Fact]
    public void Redirection_reaches_a_resp2_subscriber_and_reports_its_loss()
    {
        using RespClient listener = _server.Connect();
        long id = listener.Call("CLIENT", "ID").Integer;
        listener.Run("SUBSCRIBE __redis__:invalidate");
        _reader.Expect($"CLIENT TRACKING ON REDIRECT {id} => +OK\nCLIENT GETREDIR => :{id}\nMGET a b => [nil, nil]");
        _writer.Run("SET a 1");
        listener.ExpectNext("[message, __redis__:invalidate, [a]]");
        _writer.Expect($"CLIENT KILL ID {id} => :1\nSET b 1 => +OK");
        _reader.ExpectNext($">[tracking-redir-broken, :{id}]");
    }

    [Fact]
    public void Keys_beyond_the_limit_are_invalidated()
    {
        _reader.Run("CLIENT TRACKING ON");
        _reader.Call(["MGET", .. Enumerable.Range(0, 3000).Cast<object>()]);
        _writer.Run("CONFIG SET tracking-table-max-keys 10");
        Assert.Equal(2990, Enumerable.Range(0, 2990).Select(_ => _reader.Read()[1][0].Text).Distinct().Count());
        Assert.Equal("10", _writer.Info("tracking_total_keys"));
    }

    [Theory]
    [InlineData(0)]
    [InlineData(3)]
    public void A_cache_never_keeps_a_value_older_than_an_acknowledged_write(int workerThreads)
    {
        using TestServer server = Crowd.Server(workerThreads);
        var acknowledged = new long[2];
        Concurrently.Run(server, 5, (client, number) =>
        {
            if (number < acknowledged.Length)
            {
                for (int round = 0; round < 1000; round++) Volatile.Write(ref acknowledged[number], client.Call("INCR", number).Integer);
                return;
            }
            client.Pipeline([["HELLO", 3], ["CLIENT", "TRACKING", "ON"]]);
            Dictionary<int, long> cache = [];
            for (int round = 0; round < 600; round++)
            {
                int key = round % acknowledged.Length;
                long floor = Volatile.Read(ref acknowledged[key]);
                CallAndInvalidate(client, cache, "PING");
                if (!cache.TryGetValue(key, out long cached)) cache[key] = cached = CallAndInvalidate(client, cache, "GET", key) is { IsNull: false } value ? long.Parse(value.Text) : 0;
                Assert.InRange(cached, floor, long.MaxValue);
            }
        });
    }

    private static Reply CallAndInvalidate(RespClient client, Dictionary<int, long> cache, params object[] command)
    {
        Reply reply = client.Call(command);
        for (; reply.Type == '>'; reply = client.Read()) cache.Remove(int.Parse(reply[1][0].Text));
        return reply;
    }
}
