using Threaded.Protocol;
using Threaded.Tests.Support;

namespace Threaded.Tests.Cluster;

public sealed class RoutingTests
{
    /// <summary>Redis is among the cases to show that the replies are its own.</summary>
    [Theory]
    [InlineData("TT")]
    [InlineData("RR")]
    public void Commands_are_redirected_while_a_slot_moves(string kinds)
    {
        using var cluster = new TestCluster(kinds);
        cluster.Form(primaries: 2);
        (Node source, Node target) = (cluster[0], cluster[1]);
        const string TryAgain = "-TRYAGAIN Multiple keys request during rehashing of slot", CrossSlot = "-CROSSSLOT Keys in request don't hash to the same slot";
        string ask = $"-ASK 3300 {target.Address}", movedBack = $"-MOVED 3300 {source.Address}";

        target.Client.Expect($"CLUSTER SETSLOT 3300 IMPORTING {source.Id} => +OK");
        source.Client.Expect($$"""
            GET a => -MOVED 15495 {{target.Address}}
            MGET b f => {{CrossSlot}}
            MULTI => +OK
            GET b => +QUEUED
            GET f => +QUEUED
            EXEC => {{CrossSlot}}
            EXEC => -ERR EXEC without MULTI
            MSET {b}1 1 {b}2 2 => +OK
            CLUSTER SETSLOT 3300 MIGRATING {{target.Id}} => +OK
            MIGRATE 127.0.0.1 {{target.Port}} {b}1 0 60000 => +OK
            GET {b}1 => {{ask}}
            SET {b}3 3 => {{ask}}
            GET {b}2 => 2
            MGET {b}1 {b}2 => {{TryAgain}}
            EVAL "return 1" 1 {b}1 => {{ask}}
            CLUSTER SETSLOT 3300 NODE {{target.Id}} => -ERR Can't assign hashslot 3300 to a different node while I still hold keys for this hash slot.
            CLUSTER GETKEYSINSLOT 3300 10 => [{b}2]
            """);
        target.Client.Expect($$"""
            GET {b}1 => {{movedBack}}
            ASKING => +OK
            GET {b}1 => 1
            GET {b}1 => {{movedBack}}
            ASKING => +OK
            PING => +PONG
            GET {b}1 => {{movedBack}}
            ASKING => +OK
            MGET {b}1 {b}2 => {{TryAgain}}
            ASKING => +OK
            MULTI => +OK
            GET {b}1 => +QUEUED
            INCR {b}1 => +QUEUED
            EXEC => [1, :2]
            GET {b}1 => {{movedBack}}
            """);

        using RespClient transaction = source.Connect();
        transaction.Expect("MULTI => +OK\nINCR {b}2 => +QUEUED");
        source.Client.Expect($"MIGRATE 127.0.0.1 {target.Port} {{b}}2 0 60000 => +OK");
        transaction.Expect($"EXEC => {ask}");
        transaction.Send("CLIENT", "REPLY", "SKIP");
        transaction.Send("GET", "{b}2");
        transaction.Expect("PING => +PONG");
    }

    [Fact]
    public void A_lost_slot_takes_its_keys_waiters_and_subscribers_with_it()
    {
        using var cluster = new TestCluster("TTT");
        cluster.Form(primaries: 2);
        (Node loser, Node winner, Node replica) = (cluster[0], cluster[1], cluster[2]);
        loser.Client.Pipeline(Enumerable.Range(0, 1000).Select(number => new object[] { "SET", $"{{b}}{number}", 1 }));
        loser.Client.Expect("SET f kept => +OK");
        using RespClient blocked = loser.Connect(), subscriber = replica.Connect();
        blocked.Send("BLPOP", "b", 0);
        subscriber.Expect("SSUBSCRIBE b => [ssubscribe, b, :1]");
        Eventually.Equal("1", () => loser.Client.Info("blocked_clients"));

        winner.Client.Expect($"CLUSTER SETSLOT 3300 NODE {winner.Id} => +OK");
        Assert.Equal($"-MOVED 3300 {winner.Address}", blocked.Read().ToString());
        Assert.Equal("[sunsubscribe, b, :0]", subscriber.Read().ToString());
        Eventually.Equal("[f]", () => loser.Client.Run("KEYS *"));
        Eventually.Equal("[f]", () => replica.Client.Run("KEYS *"));
    }

    [Theory]
    [InlineData("TRT")]
    [InlineData("RTR")]
    [InlineData("TTT")]
    public void Messages_reach_every_node_once_and_shard_messages_their_shard(string kinds)
    {
        using var cluster = new TestCluster(kinds);
        cluster.Form(primaries: 2);
        (Node primary, Node other, Node replica) = (cluster[0], cluster[1], cluster[2]);
        using RespClient onOther = other.Connect(), onReplica = replica.Connect();
        onOther.Expect($"SSUBSCRIBE b => -MOVED 3300 {primary.Address}\nSUBSCRIBE news => [subscribe, news, :1]");
        onReplica.Expect("SUBSCRIBE news => [subscribe, news, :1]\nSSUBSCRIBE b => [ssubscribe, b, :1]");

        string large = new('x', 300_000);
        primary.Client.Expect($"PUBLISH news {large} => :0\nSPUBLISH b one => :0\nPUBLISH news end => :0");
        Assert.Equal([large, "end"], new[] { onOther.Read()[2].Text, onOther.Read()[2].Text });
        Assert.Equal([large, "one", "end"], new[] { onReplica.Read()[2].Text, onReplica.Read()[2].Text, onReplica.Read()[2].Text });
    }

    [Fact]
    public void A_replica_serves_reads_only_after_READONLY_and_is_emptied_by_a_reset()
    {
        using var cluster = new TestCluster("TT");
        cluster.Form(primaries: 1);
        cluster[0].Client.Expect("SET b 1 => +OK\nCLUSTER RESET => -ERR CLUSTER RESET can't be called with master nodes containing keys");
        cluster[1].AwaitSyncWith(cluster[0]);
        string moved = $"-MOVED 3300 {cluster[0].Address}";
        cluster[1].Client.Expect($"""
            GET b => {moved}
            READONLY => +OK
            GET b => 1
            SET b 2 => {moved}
            RESET => +RESET
            GET b => {moved}
            CLUSTER COUNTKEYSINSLOT 3300 => :1
            CLUSTER RESET HARD => +OK
            DBSIZE => :0
            GET b => -CLUSTERDOWN Hash slot not served
            """);
        Assert.Equal("master", cluster[1].Client.Info("role"));
        Assert.NotEqual(cluster[1].Id, cluster[1].Client.Run("CLUSTER MYID"));
    }

    [Fact]
    public void A_cluster_that_is_down_serves_what_its_settings_allow()
    {
        using var node = Node.Alone();
        node.Client.Expect("""
            SET b 1 => +OK
            CLUSTER DELSLOTS 15495 => +OK
            GET a => -CLUSTERDOWN Hash slot not served
            GET b => -CLUSTERDOWN The cluster is down
            SPUBLISH b hello => :0
            DBSIZE => :1
            CONFIG SET cluster-allow-reads-when-down yes cluster-allow-pubsubshard-when-down no => +OK
            GET b => 1
            SET b 2 => -CLUSTERDOWN The cluster is down and only accepts read commands
            SPUBLISH b hello => -CLUSTERDOWN The cluster is down
            CONFIG SET cluster-require-full-coverage no => +OK
            """);
        Eventually.Equal("+OK", () => node.Client.Run("SET b 2"));
    }

    [Fact]
    public void A_node_has_one_database_and_a_standalone_server_has_no_cluster()
    {
        using var node = Node.Alone();
        node.Client.Expect("""
            SELECT 0 => +OK
            SELECT 1 => -ERR SELECT is not allowed in cluster mode
            MOVE b 1 => -ERR MOVE is not allowed in cluster mode
            COPY b {b}2 DB 1 => -ERR Copying to another database is not allowed in cluster mode
            SWAPDB 0 0 => -ERR SWAPDB is not allowed in cluster mode
            REPLICAOF NO ONE => -ERR REPLICAOF not allowed in cluster mode.
            CLUSTER MEET 1 7000 => -ERR Invalid node address specified: 1:7000
            CLUSTER MEET 127.0.0.1 60000 => -ERR Invalid node address specified: 127.0.0.1:60000
            CLUSTER COUNTKEYSINSLOT 16384 => -ERR Invalid slot
            """);
        using var standalone = new TestServer();
        using RespClient client = standalone.Connect();
        foreach (string command in (string[])["CLUSTER INFO", "CLUSTER KEYSLOT a", "CLUSTER ADDSLOTS 1", "ASKING", "READONLY"])
        {
            client.Expect($"{command} => -ERR This instance has cluster support disabled");
        }
    }

    [Theory]
    [InlineData(1)]
    [InlineData(7)]
    [InlineData(256)]
    public void Each_slot_lists_exactly_its_keys_whatever_happens_to_them(int shards)
    {
        using var node = Node.Alone("--shards", $"{shards}");
        var random = new Random(shards);
        string[] tags = [.. Enumerable.Range(0, 100_000).Select(number => $"{{{number}}}").Where(tag => SlotOf(tag) is < 3 or > 16380).DistinctBy(SlotOf), "{a}", "{b}"];
        for (int round = 0; round < 6; round++)
        {
            node.Client.Pipeline(Enumerable.Range(0, 1500).Select(_ =>
            {
                string tag = random.GetItems(tags, 1)[0], key = $"{tag}{random.Next(80)}";
                return random.Next(7) switch
                {
                    0 => new object[] { "DEL", key },
                    1 => ["EXPIRE", key, 10_000],
                    2 => ["APPEND", key, new string('x', random.Next(200))],
                    3 => ["RENAME", key, $"{tag}{random.Next(80)}"],
                    4 => ["SADD", key, 1],
                    _ => ["SET", key, new string('x', random.Next(100))],
                };
            }));
            if (round % 2 == 1) node.Client.Expect(round == 3 ? "FLUSHALL => +OK" : "DEBUG RELOAD => +OK");

            ILookup<int, string> expected = node.Client.Call("KEYS", "*").Texts.ToLookup(SlotOf);
            foreach (int slot in tags.Select(SlotOf))
            {
                Assert.Equal(expected[slot].Order(), node.Client.Call("CLUSTER", "GETKEYSINSLOT", slot, 1000).Texts.Order());
                Assert.Equal(expected[slot].Count(), node.Client.Call("CLUSTER", "COUNTKEYSINSLOT", slot).Integer);
            }
        }
    }

    private static int SlotOf(string key) => HashSlot.Of(ByteText.Encode(key));
}
