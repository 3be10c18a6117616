using Threaded.Tests.Support;

namespace Threaded.Tests.Cluster;

public sealed class FailoverTests
{
    private const string FirstSlots = "0-5460";

    /// <param name="kinds">Three primaries, then the first one's replica.</param>
    [Theory]
    [InlineData("TTTT")]
    [InlineData("RTRT")]
    [InlineData("TRTR")]
    public void Killing_a_primary_promotes_its_replica_and_it_returns_as_a_replica(string kinds)
    {
        using var cluster = new TestCluster(kinds);
        cluster.Form(primaries: 3);
        (Node primary, Node replica) = (cluster[0], cluster[3]);
        primary.Client.Expect("SET b before => +OK");
        replica.AwaitSyncWith(primary);

        cluster.ExpectFailure(successor: replica);
        primary.Kill();
        AwaitOwner(cluster, replica);
        Eventually.Equal("+OK", () => replica.Client.Run("SET {b}2 after"));
        Eventually.Equal("before", () => replica.Client.Run("GET b"));
        Eventually.Equal($"-MOVED 3300 {replica.Address}", () => cluster[1].Client.Run("GET b"));

        primary.Start(kinds[0]);
        primary.AwaitSyncWith(replica);
        primary.Client.Expect("READONLY => +OK");
        Eventually.Equal("[before, after]", () => primary.Client.Run("MGET b {b}2"));
    }

    [Theory]
    [InlineData("TTTT")]
    [InlineData("RTTT")]
    [InlineData("TTTR")]
    public async Task A_manual_failover_loses_no_acknowledged_write(string kinds)
    {
        using var cluster = new TestCluster(kinds);
        cluster.Form(primaries: 3);
        (Node primary, Node replica) = (cluster[0], cluster[3]);
        using RespClient writer = primary.Connect();
        Task<(long Last, string Refusal)> writing = Task.Factory.StartNew(() =>
        {
            for (long last = 0; ; Thread.Sleep(1))
            {
                Reply reply = writer.Call("INCR", "b");
                if (reply.IsError) return (last, reply.Text);
                last = reply.Integer;
            }
        }, TaskCreationOptions.LongRunning);

        Eventually.True(() => primary.Client.Run("GET b") != "nil", "the first write");
        replica.FailOver();
        AwaitOwner(cluster, replica);
        (long last, string refusal) = await writing;
        Assert.Equal($"MOVED 3300 {replica.Address}", refusal);
        Eventually.Equal($"{last}", () => replica.Client.Run("GET b"));
        primary.AwaitSyncWith(replica);
    }

    [Fact]
    public void Force_needs_only_the_other_primaries_and_takeover_needs_nobody()
    {
        using var cluster = new TestCluster("TTTTT");
        cluster.Form(primaries: 3);
        cluster[0].Kill();
        Eventually.Equal("-ERR Master is down or failed, please use CLUSTER FAILOVER FORCE", () => cluster[3].Client.Run("CLUSTER FAILOVER"));
        cluster[3].FailOver("FORCE");
        AwaitOwner(cluster, cluster[3]);

        cluster[1].Kill();
        cluster[2].Kill();
        cluster[4].Client.Expect("CLUSTER FAILOVER TAKEOVER => +OK");
        Assert.Equal("master", cluster[4].Client.Info("role"));
        Eventually.Equal("5461-10921", () => cluster[3].ViewOf(cluster[4])!.Slots);
    }

    [Fact]
    public void The_minority_of_a_partition_stops_taking_writes_and_rejoins()
    {
        using var cluster = new TestCluster("TTRT");
        (Node isolated, Node replica) = (cluster[0], cluster[3]);
        using var partition = new ManualResetEventSlim();
        Dictionary<Node, BusProxy> proxies = cluster.Running.ToDictionary(
            node => node, node => new BusProxy(node.BusPort, caller => partition.IsSet && (node == isolated || caller == isolated.Id)));
        try
        {
            foreach ((Node node, BusProxy proxy) in proxies) node.Set("cluster-announce-bus-port", proxy.Port);
            cluster.Form(primaries: 3, node => proxies[node].Port);
            isolated.Client.Expect("SET b before => +OK");
            using RespClient blocked = isolated.Connect();
            blocked.Send("BLPOP", "{b}list", 0);

            cluster.ExpectFailure(successor: replica);
            partition.Set();
            Eventually.Equal("-CLUSTERDOWN The cluster is down", () => isolated.Client.Run("SET b minority"));
            Assert.Equal("-CLUSTERDOWN The cluster is down", blocked.Read().ToString());
            Eventually.Equal("+OK", () => replica.Client.Run("SET b majority"));
            isolated.Client.Expect("SET b minority => -CLUSTERDOWN The cluster is down");

            partition.Reset();
            isolated.AwaitSyncWith(replica);
            cluster.AwaitAgreement();
            Assert.Equal(FirstSlots, isolated.ViewOf(replica)!.Slots);
            isolated.Client.Expect("READONLY => +OK");
            Eventually.Equal("majority", () => isolated.Client.Run("GET b"));
        }
        finally
        {
            foreach (BusProxy proxy in proxies.Values) proxy.Dispose();
        }
    }

    [Fact]
    public void A_spare_replica_migrates_to_a_primary_whose_own_has_failed()
    {
        using var cluster = new TestCluster("TTTTT");
        cluster.Form(primaries: 2);
        cluster[3].Kill();
        cluster.ExpectFailure();

        Node mover = new[] { cluster[2], cluster[4] }.MinBy(node => node.Id, StringComparer.Ordinal)!;
        Eventually.True(() => cluster[1].View.Any(line => line.PrimaryId == cluster[1].Id && line.Id != cluster[3].Id), "a replica to migrate");
        mover.AwaitSyncWith(cluster[1]);
    }

    [Fact]
    public void A_replica_that_never_had_the_data_does_not_take_over()
    {
        using var cluster = new TestCluster("TTT");
        cluster.Form(primaries: 3);
        cluster[0].Set("repl-diskless-sync-delay", 3600);
        Node replica = cluster.Add(Node.OfThreaded);
        replica.Client.Expect($"CLUSTER MEET 127.0.0.1 {cluster[0].Port} {cluster[0].BusPort} => +OK");
        cluster.AwaitAgreement();
        replica.Client.Expect($"CLUSTER REPLICATE {cluster[0].Id} => +OK");

        cluster.ExpectFailure(successor: replica);
        cluster[0].Kill();
        Eventually.True(() => replica.Log.Contains("this replica's data is too old"), "the replica to decline");
        Assert.Equal("slave", replica.Client.Info("role"));
    }

    [Fact]
    public void Threaded_and_Redis_take_each_other_s_place_with_the_same_nodes_file()
    {
        using var cluster = new TestCluster("RR");
        cluster.Form(primaries: 2);
        Node node = cluster[0];
        foreach (char kind in "TRT")
        {
            node.Kill();
            node.Start(kind);
            Assert.Equal(node.Id, node.Client.Run("CLUSTER MYID"));
            cluster.AwaitAgreement();
            Eventually.Equal("+OK", () => node.Client.Run("SET b 1"));
            node.Client.Expect($"GET a => -MOVED 15495 {cluster[1].Address}");
        }
    }

    private static void AwaitOwner(TestCluster cluster, Node owner) =>
        Eventually.True(() => cluster.Running.All(node => node.ViewOf(owner)!.Slots == FirstSlots), $"all to see {owner.Address} as the owner");
}
