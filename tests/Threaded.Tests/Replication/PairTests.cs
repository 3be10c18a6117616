using Threaded.Engine.Clients;
using Threaded.Engine.Data;
using Threaded.Engine.Runtime;
using Threaded.Server;
using Threaded.Tests.Support;

namespace Threaded.Tests.Replication;

/// <summary>A Threaded primary with a Threaded replica.</summary>
public sealed class PairTests : IDisposable
{
    private const long CenturyMs = 100L * 365 * 24 * 3600 * 1000;

    private readonly TestServer _primaryServer = Peers.Start("--repl-ping-replica-period", "3600", "--repl-backlog-size", "64mb");
    private readonly TestServer _replicaServer = Peers.Start("--repl-ping-replica-period", "3600");
    private readonly RespClient _primary;
    private readonly RespClient _replica;

    public PairTests() => (_primary, _replica) = (_primaryServer.Connect(), _replicaServer.Connect());

    public void Dispose()
    {
        _primary.Dispose();
        _replica.Dispose();
        _replicaServer.Dispose();
        _primaryServer.Dispose();
    }

    [Fact]
    public void Both_sides_describe_the_link()
    {
        _replica.Expect("CONFIG SET replica-announce-ip replica.test replica-announce-port 7000 replica-priority 5 => +OK");
        Connect();
        _primary.Expect("SET a 1 => +OK\nWAIT 1 0 => :1");
        long offset = _primary.Number("master_repl_offset");
        Eventually.Equal($"[master, :{offset}, [[replica.test, 7000, {offset}]]]", () => _primary.Run("ROLE"));
        Assert.StartsWith($"ip=replica.test,port=7000,state=online,offset={offset},lag=", _primary.Info("slave0"));
        _replica.Expect($"""
            ROLE => [slave, 127.0.0.1, :{_primaryServer.Port}, connected, :{offset}]
            CONFIG GET replicaof => [replicaof, 127.0.0.1 {_primaryServer.Port}]
            SLAVEOF 127.0.0.1 {_primaryServer.Port} => +OK Already connected to specified master
            """);
        Assert.Equal(5, _replica.Number("slave_priority"));
        Assert.Contains($"addr=127.0.0.1:{_primaryServer.Port} ", _replica.Run("CLIENT LIST TYPE master"));

        _replica.Expect("CLIENT KILL TYPE master => :1");
        _primary.AwaitInfo("sync_partial_ok", "1");
        _replica.Expect("REPLICAOF NO ONE => +OK\nCONFIG GET replicaof => [replicaof, ]");
    }

    [Fact]
    public void Replication_refuses_what_its_settings_say()
    {
        _primary.Expect("""
            SET a 1 => +OK
            CONFIG SET min-replicas-to-write 1 min-replicas-max-lag 1000 requirepass secret => +OK
            SET a 2 => -NOREPLICAS Not enough good replicas to write.
            GET a => 1
            """);
        _replica.Expect($"""
            CONFIG SET replica-serve-stale-data no masterauth wrong => +OK
            REPLICAOF 127.0.0.1 {_primaryServer.Port} => +OK
            GET a => -MASTERDOWN Link with MASTER is down and replica-serve-stale-data is set to 'no'.
            """);
        _replicaServer.AwaitLog("Unable to AUTH to MASTER: -WRONGPASS");
        _replica.Expect("CONFIG SET masteruser default masterauth secret => +OK");
        _replica.CatchUpWith(_primary);
        _primary.AwaitInfo("min_slaves_good_slaves", "1");
        _primary.Expect("SET a 3 => +OK\nWAIT 1 0 => :1");
        _replica.Expect("""
            GET a => 3
            SET a 4 => -READONLY You can't write against a read only replica.
            CONFIG SET replica-read-only no => +OK
            SET a 4 => +OK
            """);
    }

    [Fact]
    public void A_replica_hides_expired_keys_and_deletes_only_its_own()
    {
        var clock = new ManualClock();
        using var server = new TestServer(new ServerOptions { Clock = clock, Arguments = ["--replica-read-only", "no"] });
        using RespClient replica = server.Connect();
        replica.Follow(_primaryServer.Port);
        _primary.Expect("SET theirs 1 EX 100000 => +OK\nWAIT 1 0 => :1");
        replica.Expect("SET own 1 EX 100 => +OK\nSWAPDB 0 1 => +OK\nSWAPDB 1 0 => +OK");
        clock.Advance(CenturyMs);
        replica.Expect("GET theirs => nil\nGET own => nil");
        Eventually.Equal(":1", () => replica.Run("DBSIZE"));

        _primary.Expect("INCR theirs => :2\nPERSIST theirs => :1\nWAIT 1 0 => :1");
        replica.Expect("GET theirs => 2");
    }

    [Fact]
    public async Task Readers_of_a_replica_see_only_prefixes_of_the_stream()
    {
        string[] keys = [.. Enumerable.Range(0, 16).Select(index => $"counter{index}")];
        _primary.Call(["MSET", .. keys.SelectMany(key => new object[] { key, 0 })]);
        Connect();
        Task writing = Task.Run(() =>
        {
            for (int round = 0; round < 100; round++) _primary.Pipeline(Enumerable.Repeat(keys, 10).SelectMany(all => all).Select(key => new object[] { "INCR", key }));
        });
        for (int[] seen = [0]; seen[^1] < 1000 && !writing.IsFaulted;)
        {
            seen = [.. _replica.Call(["MGET", .. keys]).Texts.Select(int.Parse)];
            Assert.Equal(seen.OrderDescending(), seen);
            Assert.InRange(seen[0] - seen[^1], 0, 1);
        }
        await writing;
    }

    [Fact]
    public async Task A_replica_that_is_saved_or_promoted_under_load_is_at_exactly_its_offset()
    {
        using var directory = new TempDirectory();
        using var stop = new CancellationTokenSource();
        Connect();
        Task writing = Task.Run(() =>
        {
            using RespClient writer = _primaryServer.Connect();
            for (var writes = new RandomWrites(1); !stop.IsCancellationRequested; Thread.Sleep(1)) writer.Pipeline(writes.Take(50));
        });
        Eventually.True(() => _replica.Number("slave_repl_offset") > 100_000, "some writes");
        _replica.Expect("SAVE => +OK\nREPLICAOF NO ONE => +OK");
        await stop.CancelAsync();
        await writing;

        File.Copy(Path.Combine(_replicaServer.Directory, "dump.rdb"), directory.PathOf("dump.rdb"));
        using TestServer restartedServer = Peers.Start("--dir", directory.Path, "--replicaof", "127.0.0.1", $"{_primaryServer.Port}");
        using RespClient restarted = restartedServer.Connect();
        restarted.CatchUpWith(_primary);
        Assert.Equal(_primary.Contents(), restarted.Contents());
        Assert.Equal((1, 1), (_primary.Number("sync_full"), _primary.Number("sync_partial_ok")));
    }

    [Fact]
    public void A_command_that_waits_for_its_turn_when_the_link_is_killed_gives_the_turn_back_and_runs_once()
    {
        Connect();
        ServerContext server = _replicaServer.Context;
        using (var access = new BackgroundKeyspace(server))
        using (access.EnterAll())
        {
            _primary.Expect("INCR n => :1");
            Eventually.True(() => server.Actors.ClaimantsOf(server.Shards.IndexOf("n"u8)) > 1, "the command to wait");
            server.Clients.All.Single(client => client.Role == ClientRole.Primary).Kill();
        }
        _primary.AwaitInfo("sync_partial_ok", "1");
        _replica.CatchUpWith(_primary);
        _replica.Expect("GET n => 1");
    }

    [Fact]
    public void A_primary_that_restarts_from_its_snapshot_continues_the_stream_with_what_has_expired()
    {
        Connect();
        _primary.Expect("SET kept 1 => +OK\nSET gone 1 EX 1000 => +OK");
        _replica.CatchUpWith(_primary);
        _primary.Expect("SAVE => +OK");
        var later = new ManualClock();
        later.Advance(CenturyMs);
        using var restartedServer = new TestServer(new ServerOptions { Clock = later, Arguments = ["--dir", _primaryServer.Directory] });
        using RespClient restarted = restartedServer.Connect();

        _replica.Follow(restartedServer.Port);
        _replica.CatchUpWith(restarted);
        _replica.Expect("KEYS * => [kept]");
        Assert.Equal((0, 1), (restarted.Number("sync_full"), restarted.Number("sync_partial_ok")));
    }

    [Fact]
    public void A_primary_that_wrote_after_its_replica_was_promoted_needs_a_full_sync_and_unblocks_its_clients()
    {
        Connect();
        _replica.Expect("REPLICAOF NO ONE => +OK\nSET new 1 => +OK");
        using RespClient blocked = _primaryServer.Connect();
        blocked.Send("BLPOP", "list", 0);
        _primary.AwaitInfo("blocked_clients", "1");
        _primary.Expect($"MULTI => +OK\nSET old 1 => +QUEUED\nREPLICAOF 127.0.0.1 {_replicaServer.Port} => +QUEUED\nEXEC => [+OK, +OK]");
        Assert.StartsWith("-UNBLOCKED", $"{blocked.Read()}");

        _primary.CatchUpWith(_replica);
        _primary.Expect("KEYS * => [new]");
        Assert.Equal(1, _replica.Number("sync_full"));
    }

    [Fact]
    public async Task FAILOVER_under_load_loses_no_answered_write()
    {
        Connect();
        Task<long> answered = Task.Run(() =>
        {
            using RespClient writer = _primaryServer.Connect();
            long last = 0;
            while (writer.Call("INCR", "n") is { IsError: false } reply) last = reply.Integer;
            return last;
        });
        Eventually.True(() => !_replica.Call("GET", "n").IsNull, "some writes");
        _primary.AwaitOnlineReplicas(1);
        _primary.Expect($"FAILOVER TO 127.0.0.1 {_replicaServer.Port} => +OK");
        long total = await answered;
        // A write that comes after the primary has stepped down is refused at once, before the replica has taken over.
        Eventually.Equal("no-failover", () => _primary.Info("master_failover_state"));

        _replica.Expect($"INCR n => :{total + 1}\nWAIT 1 0 => :1");
        _primary.Expect($"GET n => {total + 1}");
        Assert.Equal((0, "no-failover"), (_replica.Number("sync_full"), _primary.Info("master_failover_state")));
    }

    [Fact]
    public void After_WAITAOF_a_write_is_in_the_replicas_AOF()
    {
        using var directory = new TempDirectory();
        string[] arguments = ["--dir", directory.Path, "--appendonly", "yes", "--appendfsync", "always"];
        _primary.Expect("SET before 1 => +OK");
        using (var process = ServerProcess.Threaded([.. arguments, "--replicaof", "127.0.0.1", $"{_primaryServer.Port}"]))
        {
            _primary.AwaitOnlineReplicas(1);
            _primary.Expect("SET after 2 => +OK\nWAITAOF 0 1 0 => [:0, :1]");
            process.Kill();
        }
        using var restartedServer = new TestServer(arguments);
        using RespClient restarted = restartedServer.Connect();
        restarted.Expect("MGET before after => [1, 2]");
    }

    [Fact]
    public void Sync_files_can_be_left_out()
    {
        foreach (RespClient server in new[] { _primary, _replica }) server.Expect("CONFIG SET rdb-del-sync-files yes repl-diskless-sync no => +OK");
        _primary.Expect("SET a 1 => +OK");
        Connect();
        _replica.Expect("GET a => 1");
        Eventually.True(() => Directory.GetFiles(_primaryServer.Directory).Length + Directory.GetFiles(_replicaServer.Directory).Length == 0, "no files");
    }

    private void Connect() => _replica.Follow(_primaryServer.Port);
}
