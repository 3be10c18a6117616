using Threaded.Modules;
using Threaded.Tests.Cluster;
using Threaded.Tests.Support;

namespace Threaded.Tests.Modules;

public sealed class ModuleCommandTests : IDisposable
{
    private readonly TallyModule _module = new();
    private readonly ModuleServer _server;

    public ModuleCommandTests() => _server = new ModuleServer([_module]);

    private RespClient Client => _server.Client;

    public void Dispose() => _server.Dispose();

    [Fact]
    public void A_command_is_checked_described_and_counted_like_a_built_in_one()
    {
        Client.Expect("""
            t.add k 5 => :5
            T.ADD k => -ERR wrong number of arguments for 't.add' command
            T.ADD k x => -ERR value is not an integer or out of range
            SET s 1 => +OK
            T.GET s => -WRONGTYPE Operation against a key holding the wrong kind of value
            GET k => -WRONGTYPE Operation against a key holding the wrong kind of value
            COMMAND GETKEYS T.MIXED a b => [a, b]
            EVAL "return redis.call('t.add', 'k', 1)" 0 => :6
            SHOW KINDS => [nil, +two lines, 1.5, [a, :1]]
            MODULE LIST => [[name, tally, ver, :2, path, , args, []]]
            """);
        Assert.Contains("t.add", Client.Call("COMMAND", "LIST", "FILTERBY", "MODULE", "tally").Texts);
        Assert.Contains("Shows each kind of reply.", Client.Run("SHOW HELP"));
        Assert.StartsWith("calls=3,", Client.Call("INFO", "commandstats").Text.Split("cmdstat_t.add:")[1]);
        Assert.StartsWith("name=tally,ver=2,", Client.Info("module"));
        Assert.Contains("%[name, tally, ver, :2", Client.Run("HELLO 3"));
        Client.Expect("SHOW KINDS => [nil, +two lines, ,1.5, %[a, :1]]");
    }

    [Fact]
    public void A_command_runs_others_within_what_it_declares() => Client.Expect("""
        T.RUN k RPUSH k a b => :2
        T.RUN_RO k LRANGE k 0 -1 => [a, b]
        T.RUN_RO k DEL k => -ERR the module may not write here
        T.RUN k GET other => -ERR the module's command does not declare the key 'other'
        T.RUN k DBSIZE => -ERR 'dbsize' reaches beyond the keys that the module's command declares
        T.RUN_ANY k DBSIZE => :1
        T.RUN_ANY k BLPOP other 0 => nil
        T.RUN k MULTI => -ERR a module may not run 'multi'
        T.RUN k GET => -ERR wrong number of arguments for 'get' command
        T.RUN k SELECT 3 => +OK
        EXISTS k => :1
        """);

    [Fact]
    public void In_a_cluster_a_command_is_routed_by_the_keys_that_it_declares()
    {
        using var other = new Node(Node.OfThreaded);
        using var server = new ModuleServer([new TallyModule()], "--cluster-enabled", "yes", "--port", $"{Ports.Next()}", "--cluster-port", $"{Ports.Next()}");
        RespClient client = server.Client;
        other.Client.Expect("CLUSTER ADDSLOTSRANGE 8192 16383 => +OK");
        client.Expect($"CLUSTER ADDSLOTSRANGE 0 8191 => +OK\nCLUSTER MEET 127.0.0.1 {other.Port} {other.BusPort} => +OK");
        Eventually.True(() => client.Run("CLUSTER INFO").Contains("cluster_state:ok"), "the cluster to form");

        const string CrossSlot = "-CROSSSLOT Keys in request don't hash to the same slot";
        client.Expect($$"""
            T.ADD b 5 => :5
            T.ADD a 5 => -MOVED 15495 {{other.Address}}
            T.GET a => -MOVED 15495 {{other.Address}}
            T.MIXED b {b}count => :106
            T.MIXED b a => {{CrossSlot}}
            T.MIXED b c => {{CrossSlot}}
            MULTI => +OK
            T.GET b => +QUEUED
            T.GET c => +QUEUED
            EXEC => {{CrossSlot}}
            SHOW KINDS => [nil, +two lines, 1.5, [a, :1]]
            CLUSTER SETSLOT 3300 MIGRATING {{other.Id}} => +OK
            T.GET b => :106
            T.ADD {b}gone 1 => -ASK 3300 {{other.Address}}
            """);
        // A key that it does not declare must not be written where no client would look for it.
        Assert.StartsWith("-", client.Run("T.RUN_ANY c SET a 1"));
        client.Expect("CLUSTER COUNTKEYSINSLOT 15495 => :0");
    }

    [Fact]
    public void ACL_rules_cover_a_command_its_keys_and_what_it_runs()
    {
        Client.Expect("ACL SETUSER ann on nopass ~mine* +@read +t.run => +OK\nAUTH ann x => +OK\nT.GET mine => nil");
        Assert.StartsWith("-NOPERM", Client.Run("T.ADD mine 1"));
        Assert.StartsWith("-NOPERM", Client.Run("T.GET other"));
        Assert.Contains("no permissions to run the 'set' command", Client.Run("T.RUN mine SET mine 1"));
    }

    [Fact]
    public void A_failing_handler_costs_one_error_reply()
    {
        Client.Expect("""
            T.CRASH k => -ERR internal error in 't.crash' of module 'tally', see the server log
            T.FOREVER => -ERR internal error in 't.forever' of module 'tally', see the server log
            T.GET k => :7
            """);
        Assert.Contains("on purpose", _server.Log);
    }

    [Fact]
    public void Changes_reach_WATCH_and_keyspace_notifications()
    {
        using RespClient other = _server.Connect();
        other.Expect("""
            CONFIG SET notify-keyspace-events Kd => +OK
            SUBSCRIBE __keyspace@0__:k => [subscribe, __keyspace@0__:k, :1]
            """);
        Client.Expect("""
            WATCH k => +OK
            T.ADD k 1 => :1
            MULTI => +OK
            EXEC => nil
            """);
        Assert.Equal("[message, __keyspace@0__:k, t.add]", other.Read().ToString());
    }

    [Fact]
    public void Concurrent_commands_are_atomic()
    {
        Parallel.For(0, 4, _ =>
        {
            using RespClient client = _server.Connect();
            client.Pipeline(Enumerable.Range(0, 1000).Select(index => new object[] { "T.ADD", $"k{index % 2}", 1 }));
        });
        Client.Expect("T.GET k0 => :2000\nT.GET k1 => :2000");
    }

    [Fact]
    public void A_client_blocks_until_one_of_its_keys_has_something()
    {
        Client.Expect("T.TAKE 1 a b => nil\nMULTI => +OK\nT.TAKE 0 a => +QUEUED\nEXEC => [nil]");
        using RespClient waiter = _server.Connect();
        waiter.Send("T.TAKE", 0, "a", "b");
        Eventually.Equal("1", () => Client.Info("blocked_clients"));
        Client.Expect("RPUSH b x y => :2\nLLEN b => :1");
        Assert.Equal("x", waiter.Read().Text);
    }

    [Fact]
    public void A_client_waits_for_work_while_others_are_served()
    {
        Client.Expect("T.ASK 1 => nil");
        Eventually.True(() => _module.Cancelled.Task.IsCompleted, "the work to be cancelled");

        using RespClient waiter = _server.Connect();
        waiter.Send("T.ASK", 0);
        Eventually.Equal("1", () => Client.Info("blocked_clients"));
        _module.Answer.SetResult(ModuleReply.Bulk("done"));
        Assert.Equal("done", waiter.Read().Text);
    }
}
