using Threaded.Protocol;
using Threaded.Tests.Support;

namespace Threaded.Tests.Scripting;

/// <summary>A script that builds its key names holds up only those who need the shards that it has touched. Each client here has a thread of its own.</summary>
public sealed class ScriptsBesideClientsTests : IDisposable
{
    private const string Busy = "-BUSY Redis is busy running a script. You can only call SCRIPT KILL or SHUTDOWN NOSAVE.";

    // Half-way, its key holds a value that nobody may see.
    private const string Slow = """
        redis.call('SET', 'built:' .. ARGV[1], 'half')
        redis.log(redis.LOG_WARNING, 'the script has begun')
        local started = os.clock()
        while os.clock() - started < 2 do end
        redis.call('SET', 'built:' .. ARGV[1], 'whole')
        return redis.call('GET', 'other:' .. ARGV[1])
        """;

    private readonly TestServer _server = new("--io-threads", "6", "--shards", "256", "--busy-reply-threshold", "0");
    private readonly RespClient[] _clients;

    public ScriptsBesideClientsTests()
    {
        _clients = [.. Enumerable.Range(0, 6).Select(_ => _server.Connect())];
        foreach (RespClient client in _clients) client.Expect("PING => +PONG");
        Assert.Equal(3, ((string[])["built:1", "other:1", "third"]).Select(ShardOf).Distinct().Count());
    }

    public void Dispose()
    {
        foreach (RespClient client in _clients) client.Dispose();
        _server.Dispose();
    }

    [Fact]
    public void Clients_of_other_keys_are_answered_during_a_two_second_script()
    {
        // The script's reply is a key that it reads last, so it shows which writes were answered while it ran.
        Eventually.Equal("2", () =>
        {
            _clients[2].Run("DEL other:1");
            int begun = Begun();
            _clients[0].Send("EVAL", Slow, 0, 1);
            Eventually.True(() => Begun() > begun, "the script to begin");
            _clients[1].Send("GET", "built:1");
            // A command that needs the whole server waits for the script without stopping the others.
            _clients[3].Send("CONFIG", "SET", "hz", "10");
            _clients[2].Expect("""
                MSET other:1 1 third 1 => +OK
                EVAL "#!lua flags=declared-keys-only\nreturn redis.call('INCR', KEYS[1])" 1 other:1 => :2
                """);

            string seen = _clients[0].Read().ToString();
            Assert.Equal("whole", _clients[1].Read().ToString());
            Assert.Equal("+OK", _clients[3].Read().ToString());
            return seen;
        });
    }

    [Theory]
    [InlineData("return redis.call('GET', 'thi' .. 'rd')")]
    [InlineData("return redis.call('KEYS', '*')")]
    public void A_script_that_waits_for_an_endless_one_leaves_its_thread_answering(string waiting)
    {
        _clients[0].Expect("CONFIG SET busy-reply-threshold 100 => +OK");
        _clients[0].Send("EVAL", "#!lua flags=declared-keys-only\nwhile true do end", 1, "third");
        Eventually.True(() => _server.Context.Actors.ClaimantsOf(ShardOf("third")) > 0, "the endless script to begin");
        _clients[1].Send("EVAL", waiting, 0);
        _clients[2].Send("FLUSHALL");

        // Connections are dealt in turn, so the second of these shares the waiting script's thread.
        using RespClient first = _server.Connect(), second = _server.Connect();
        Eventually.Equal(Busy, () => second.Run("GET other:1"));
        second.Expect("SCRIPT KILL => +OK");
        Assert.StartsWith("-ERR Script killed", _clients[0].Read().ToString());
        _clients[1].Read();
        _clients[2].Read();
        Eventually.Equal("+OK", () => second.Run("SET third 1"));
        second.Expect("FLUSHALL => +OK");
    }

    private int Begun() => _server.Log.Split("the script has begun").Length;

    private int ShardOf(string key) => _server.Context.Shards.IndexOf(ByteText.Encode(key));
}
