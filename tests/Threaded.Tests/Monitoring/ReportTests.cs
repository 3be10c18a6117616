using System.Text;
using Threaded.Engine.Data;
using Threaded.Tests.Support;

namespace Threaded.Tests.Monitoring;

/// <summary>Reports run beside other commands.</summary>
public sealed class ReportTests
{
    [Fact]
    public async Task Reports_are_answered_while_a_shard_is_held()
    {
        int metricsPort = Ports.Next();
        using TestServer server = HeldShard.Server("--metrics-port", $"{metricsPort}");
        using RespClient client = server.Connect(), victim = server.Connect();
        client.Expect("MSET a 1 b 2 => +OK");
        long victimId = victim.Call("CLIENT", "ID").Integer;
        using var held = new HeldShard(server, "unfinished");

        client.Expect($"""
            DBSIZE => :2
            ROLE => [master, :0, []]
            CONFIG GET hz => [hz, 10]
            ACL USERS => [default]
            FUNCTION LIST => []
            CLIENT KILL ID {victimId} => :1
            CLIENT KILL ID {victimId} => :0
            MULTI => +OK
            RESET => +RESET
            """);
        Assert.Contains("db0:keys=2,", client.Call("INFO", "everything").Text);
        Assert.Contains("cmd=test.setandhold", client.Call("CLIENT", "LIST").Text);
        foreach (string report in (string[])["CLIENT INFO", "ACL LIST", "FUNCTION DUMP", "MEMORY STATS", "MEMORY DOCTOR", "MEMORY MALLOC-STATS"])
        {
            Assert.False(client.Call([.. report.Split(' ')]).IsError, report);
        }
        var metrics = new Uri($"http://127.0.0.1:{metricsPort}/metrics");
        using var http = new HttpClient(new SocketsHttpHandler { UseProxy = false });
        Assert.Contains("threaded_db_keys{db=\"0\"} 2\n", await http.GetStringAsync(metrics));

        held.Release();
        client.Expect("DBSIZE => :3");

        using var access = new BackgroundKeyspace(server.Context);
        using (access.EnterAll()) Assert.Contains("threaded_db_keys{db=\"0\"} 3\n", await http.GetStringAsync(metrics));
    }

    [Fact]
    public void Cluster_reports_are_answered_while_a_shard_is_held()
    {
        using TestServer server = HeldShard.Server("--cluster-enabled", "yes", "--cluster-port", $"{Ports.Next()}");
        using RespClient client = server.Connect();
        client.Expect("CLUSTER ADDSLOTSRANGE 0 16383 => +OK");
        Eventually.True(() => client.Call("CLUSTER", "INFO").Text.Contains("cluster_state:ok"), "the cluster to be up");
        using var held = new HeldShard(server, "a");

        Assert.Contains("cluster_slots_assigned:16384", client.Call("CLUSTER", "INFO").Text);
        Assert.Contains("myself,master", client.Call("CLUSTER", "NODES").Text);
        Assert.Equal(16383, client.Call("CLUSTER", "SLOTS")[0][1].Integer);
        foreach (string report in (string[])["SHARDS", "LINKS", "MYID", "MYSHARDID"]) Assert.False(client.Call("CLUSTER", report).IsError, report);
    }

    [Fact]
    public void DBSIZE_waits_for_a_command_whose_event_has_been_published()
    {
        using TestServer server = HeldShard.Server("--notify-keyspace-events", "EA");
        using RespClient client = server.Connect();
        Assert.Equal(":0", client.Run("DBSIZE"));
        using var held = new HeldShard(server, "a");

        client.Send("DBSIZE");
        Eventually.True(() => client.Socket.Available > 0 || server.Context.Actors.ClaimantsOf(ShardOf(server, "a")) > 1, "DBSIZE to be answered or to wait");
        held.Release();
        Assert.Equal(1, client.Read().Integer);
    }

    [Fact]
    public void SCAN_ends_its_call_at_a_busy_shard_and_goes_on_from_there()
    {
        using TestServer server = HeldShard.Server("--shards", "16");
        using RespClient client = server.Connect();
        string[] keys = [.. Enumerable.Range(0, 200).Select(number => $"k{number}")];
        client.Pipeline(keys.Select(key => (object[])["SET", key, 1]));
        using var held = new HeldShard(server, keys.First(key => ShardOf(server, key) == 9));

        Reply first = client.Call("SCAN", 0, "COUNT", 1000);
        Assert.NotEqual("0", first[0].Text);
        Assert.All(first[1].Texts, key => Assert.InRange(ShardOf(server, key), 0, 8));

        held.Release();
        Assert.Equal(keys.Order(), first[1].Texts.Concat(ScanFrom(client, first[0].Text)).Order());
    }

    [Fact]
    public void SCAN_visits_only_the_shards_that_have_keys()
    {
        using var server = new TestServer("--shards", "256");
        using RespClient client = server.Connect();
        long TurnsTaken() => Enumerable.Range(0, 256).Sum(shard => server.Context.Actors.StatisticsOf(shard).Taken);
        client.Pipeline(Enumerable.Range(0, 2000).Select(number => (object[])["SET", number, 1]));
        client.Expect("""
            FLUSHALL => +OK
            SELECT 3 => +OK
            MSET a 1 b 1 c 1 => +OK
            SWAPDB 3 0 => +OK
            SELECT 0 => +OK
            """);
        Assert.Equal(["a", "b", "c"], ScanFrom(client, "0").Order());

        // Background work takes turns too now and then.
        Eventually.True(() =>
        {
            long before = TurnsTaken();
            Reply reply = client.Call("SCAN", 0);
            return reply[0].Text == "0" && reply[1].Items.Length == 3 && TurnsTaken() - before <= 3;
        }, "a scan of three turns");
        Assert.Equal("[0, []]", client.Run($"SCAN {ulong.MaxValue}"));
    }

    [Fact]
    public void Keys_that_SCAN_expires_are_logged_before_anyone_writes_them_again()
    {
        using var directory = new TempDirectory();
        string[] arguments = ["--shards", "16", "--dir", directory.Path, "--appendonly", "yes"];
        const int Keys = 3000;
        string digest;
        using (var server = new TestServer(arguments))
        {
            using RespClient client = server.Connect();
            client.Expect("DEBUG SET-ACTIVE-EXPIRE 0 => +OK");
            for (int round = 0; round < 10; round++)
            {
                client.Pipeline(Enumerable.Range(0, Keys).Select(number => (object[])["SET", $"{round}:{number}", "old", "PX", 1]));
                Eventually.Equal(":0", () => client.Run($"EXISTS {round}:{Keys - 1}"));
                Concurrently.Run(server, 2, (own, id) =>
                {
                    if (id == 0) ScanFrom(own, "0");
                    else own.Pipeline(Enumerable.Range(0, Keys).Select(number => (object[])["SET", $"{round}:{number}", "new"]));
                });
            }
            digest = client.Run("DEBUG DIGEST");
        }
        using var restarted = new TestServer(arguments);
        using RespClient reader = restarted.Connect();
        reader.Expect($"""
            DBSIZE => :{10 * Keys}
            DEBUG DIGEST => {digest}
            """);
    }

    [Fact]
    public void Clients_are_described_while_they_change()
    {
        using TestServer server = Crowd.Server(workerThreads: 0);
        object[] watch = ["WATCH", .. Enumerable.Range(0, 100).Select(number => $"k{number}")];
        Concurrently.Run(server, 4, (client, id) =>
        {
            object[][] commands = id % 2 == 0
                ? [watch, ["MULTI"], ["SET", "k1", id], ["EXEC"], ["EVAL", "return 1", 0], watch, ["RESET"]]
                : [["CLIENT", "LIST"], ["INFO", "everything"], ["MEMORY", "STATS"], ["CLIENT", "LIST"], ["CLIENT", "LIST"]];
            for (int round = 0; round < 200; round++) Assert.DoesNotContain(client.Pipeline(commands), reply => reply.IsError);
        });
    }

    private static int ShardOf(TestServer server, string key) => server.Context.Shards.IndexOf(Encoding.ASCII.GetBytes(key));

    private static List<string> ScanFrom(RespClient client, string cursor)
    {
        List<string> keys = [];
        do
        {
            Reply reply = client.Call("SCAN", cursor, "COUNT", 100_000);
            keys.AddRange(reply[1].Texts);
            cursor = reply[0].Text;
        }
        while (cursor != "0");
        return keys;
    }
}
