using System.Net;
using System.Net.Sockets;
using Threaded.Server;
using Threaded.Tests.Rdb;
using Threaded.Tests.Support;

namespace Threaded.Tests.Transfer;

public sealed class TransferTests : IDisposable
{
    private readonly ManualClock _clock = new();
    private readonly TestServer _server;
    private readonly RespClient _client;

    public TransferTests()
    {
        _server = new TestServer(new ServerOptions { Clock = _clock });
        _client = _server.Connect();
    }

    [Fact]
    public void Restore_checks_its_arguments_and_changes_nothing_when_it_fails()
    {
        byte[] sound = RdbBytes.Payload([0, .. RdbBytes.Text("new")]);
        string Restore(object ttl, byte[] payload, params object[] options) => _client.Call(["RESTORE", "k", ttl, payload, .. options]).ToString();
        _client.Expect("SET k old => +OK");

        Assert.Equal("-BUSYKEY Target key name already exists.", Restore(0, sound));
        Assert.Equal("-ERR Invalid TTL value, must be >= 0", Restore(-1, sound, "REPLACE"));
        Assert.Equal("-ERR invalid expire time in 'restore' command", Restore(long.MaxValue, sound, "REPLACE"));
        Assert.Equal("-ERR syntax error", Restore(0, sound, "IDLETIME", 1, "FREQ", 1));
        Assert.Equal("-ERR Invalid FREQ value, must be >= 0 and <= 255", Restore(0, sound, "FREQ", 256));
        Assert.Equal("-ERR Bad data format", Restore(0, RdbBytes.Payload([2, 0]), "REPLACE"));
        Assert.All([[], sound[2..], RdbBytes.Payload([0, 0], version: 13)], (byte[] bad) =>
            Assert.Equal("-ERR DUMP payload version or checksum are wrong", Restore(0, bad, "REPLACE")));
        _client.Expect("GET k => old");

        Assert.Equal("+OK", Restore(5000, sound, "REPLACE", "IDLETIME", 60));
        _client.Expect("""
            OBJECT IDLETIME k => :60
            PTTL k => :5000
            GET k => new
            """);
        Assert.Equal("+OK", Restore(1, sound, "REPLACE", "ABSTTL"));
        _client.Expect("""
            DBSIZE => :0
            DUMP k => nil
            """);
    }

    [Fact]
    public void Migrate_moves_to_redis_only_what_it_accepts()
    {
        using var redis = ServerProcess.Redis("--requirepass", "secret");
        using RespClient target = redis.Connect();
        string migrate = $"MIGRATE 127.0.0.1 {redis.Port}";
        target.Pipeline([["AUTH", "secret"], ["SELECT", 2], ["SET", "taken", "theirs"]]);
        _client.Expect($"""
            MSET a 1 b 2 taken ours => +OK
            PEXPIRE a 900000 => :1
            {migrate} missing 2 60000 => +NOKEY
            {migrate} a 2 60000 => -ERR Target instance replied with error: NOAUTH Authentication required.
            {migrate} a 99 60000 AUTH secret => -ERR Target instance replied with error: ERR DB index is out of range
            {migrate} a 2 60000 KEYS b => -ERR When using MIGRATE KEYS option, the key argument must be set to the empty string
            {migrate} a 2 60000 AUTH2 default => -ERR syntax error
            {migrate} "" 2 60000 AUTH2 default secret KEYS a taken missing b => -ERR Target instance replied with error: BUSYKEY Target key name already exists.
            KEYS * => [taken]
            """);
        Assert.InRange(target.Call("PTTL", "a").Integer, 1, 900_000);
        target.Expect("""
            MGET a b taken => [1, 2, theirs]
            CLIENT KILL TYPE normal => :1
            """);
        _client.Expect($"""
            {migrate} taken 2 60000 COPY REPLACE AUTH secret => +OK
            GET taken => ours
            """);
        target.Expect("GET taken => ours");

        Assert.Equal("1", _client.Info("migrate_cached_sockets"));
        _clock.Advance(11_000);
        Eventually.Equal("0", () => _client.Info("migrate_cached_sockets"));
    }

    [Fact]
    public void Migrate_keeps_the_key_when_the_target_is_silent_or_absent()
    {
        using var silent = new TcpListener(IPAddress.Loopback, 0);
        silent.Start();
        _client.Expect($"""
            SET k v => +OK
            MIGRATE 127.0.0.1 {((IPEndPoint)silent.LocalEndpoint).Port} k 0 50 => -IOERR error or timeout reading to target instance
            MIGRATE 127.0.0.1 notaport k 0 50 => -IOERR error or timeout connecting to the client
            GET k => v
            """);
    }

    [Fact]
    public void Digests_are_those_of_redis_7_4()
    {
        _client.Expect("""
            DEBUG DIGEST => +0000000000000000000000000000000000000000
            ZADD z 0.1 a 1000000000 b 1e300 c => :3
            HSET h f v => :1
            HPEXPIREAT h 4000000000000 FIELDS 1 f => [:1]
            DEBUG DIGEST-VALUE z h missing => [+734b2239a934cb240aa2d9a5a64cb4eee857a834, +74b891d3701022bf67574b56900ce11f3e5270b3, +0000000000000000000000000000000000000000]
            DEBUG OBJECT missing => -ERR no such key
            SET s 12345 => +OK
            """);
        Assert.Contains(" encoding:int serializedlength:3 ", _client.Run("DEBUG OBJECT s"));
    }

    public void Dispose()
    {
        _client.Dispose();
        _server.Dispose();
    }
}
