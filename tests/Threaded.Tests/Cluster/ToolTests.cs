using StackExchange.Redis;
using Threaded.Benchmark;
using Threaded.Tests.Support;
using static Threaded.Tests.Cluster.TestCluster;

namespace Threaded.Tests.Cluster;

/// <summary>Stock tools and clients, on clusters of Threaded nodes and on ones mixed with redis-server.</summary>
public sealed class ToolTests
{
    [Theory]
    [InlineData("TTTTTT")]
    [InlineData("TRTRTR")]
    public void Redis_cli_manages_a_cluster(string kinds)
    {
        using var cluster = new TestCluster(kinds);
        Manage(["create", .. cluster.Running.Select(node => node.Address), "--cluster-replicas", "1"]);
        Eventually.True(() => cluster.Running.Count(node => node.Client.Info("master_link_status") == "up") == 3, "the replicas to load");
        cluster.AwaitAgreement();
        foreach (Node node in cluster.Running) node.Set("cluster-node-timeout", 10_000);
        Node first = cluster[0];
        Assert.Contains("All 16384 slots covered", Manage("check", first.Address));

        // This tag hashes to slot 0, the first that a reshard takes.
        Assert.Equal(0, first.Client.Call("CLUSTER", "KEYSLOT", "{06S}").Integer);
        for (int number = 0; number < 250; number++) first.Client.Expect($"SET {{06S}}{number} v => +OK");

        // redis-cli 7.0 gives up if a node that it has emptied becomes a replica halfway through a rebalance.
        Node added = cluster.Add(Node.OfThreaded, "--cluster-node-timeout", "10000", "--cluster-allow-replica-migration", "no");
        Manage("add-node", added.Address, first.Address);
        cluster.AwaitAgreement();
        Manage("reshard", first.Address, "--cluster-from", first.Id, "--cluster-to", added.Id, "--cluster-slots", "20");
        cluster.AwaitAgreement();
        Assert.Equal("0-19", first.ViewOf(added)!.Slots);
        added.Client.Expect("DBSIZE => :250");

        Manage("rebalance", first.Address, "--cluster-weight", $"{added.Id}=0");
        cluster.AwaitAgreement();
        Assert.Equal("", first.ViewOf(added)!.Slots);
        Manage("del-node", first.Address, added.Id);
        Assert.Single(added.View);
        added.Kill();

        cluster.AwaitAgreement();
        Assert.Equal(6, first.View.Length);
        Assert.Contains("250 keys in 3 masters", Manage("check", first.Address));
    }

    [Theory]
    [InlineData("TT")]
    [InlineData("TR")]
    public async Task Resharding_under_load_loses_no_key(string kinds)
    {
        using var cluster = new TestCluster(kinds);
        cluster.Form(primaries: 2);
        using ConnectionMultiplexer connection = await ConnectionMultiplexer.ConnectAsync($"{cluster[0].Address},{cluster[1].Address},asyncTimeout=60000,connectTimeout=60000");
        IDatabase database = connection.GetDatabase();
        string[] tags = [.. Enumerable.Range(0, 40_000).Select(number => $"{{{number}}}").Where(tag => connection.HashSlot(tag) < 20)];
        Dictionary<string, long> acknowledged = [];
        using var resharded = new CancellationTokenSource();

        async Task IncrementAsync(string key)
        {
            // The client follows one redirection, and a second tells that the command has not run.
            try
            {
                long value = await database.StringIncrementAsync(key);
                lock (acknowledged) Assert.Equal(acknowledged[key] = acknowledged.GetValueOrDefault(key) + 1, value);
            }
            catch (RedisException failure) when (failure.Message.Contains("MOVED") || failure.Message.Contains("ASK"))
            {
                await IncrementAsync(key);
            }
        }

        Task RoundAsync(int round) => Task.WhenAll(tags.SelectMany(tag => new[] { IncrementAsync($"{tag}old{round % 8}"), IncrementAsync($"{tag}new{round % 500}") }));

        for (int round = 0; round < 8; round++) await RoundAsync(round);
        Task load = Task.Run(async () =>
        {
            for (int round = 8; !resharded.IsCancellationRequested; round++) await Task.WhenAll(RoundAsync(round), Task.Delay(2));
        });
        await Task.Run(() =>
        {
            Manage("reshard", cluster[0].Address, "--cluster-from", cluster[0].Id, "--cluster-to", cluster[1].Id, "--cluster-slots", "20");
            cluster.AwaitAgreement();
            Assert.Equal(0, cluster[0].Client.Call("DBSIZE").Integer);
            Manage("reshard", cluster[0].Address, "--cluster-from", cluster[1].Id, "--cluster-to", cluster[0].Id, "--cluster-slots", "20");
        });
        await resharded.CancelAsync();
        await load;

        cluster[1].Client.Expect("DBSIZE => :0");
        Assert.Equal(acknowledged.Count, cluster[0].Client.Call("DBSIZE").Integer);
        foreach ((string key, long value) in acknowledged) Assert.Equal($"{value}", cluster[0].Client.Call("GET", key).Text);
    }

    [Fact]
    public void The_benchmark_loads_every_primary_and_finds_its_keys()
    {
        using var cluster = new TestCluster("TTT");
        cluster.Form(primaries: 3);

        Assert.Equal((0, ""), Benchmark(cluster[0].Port, "--cluster -c 4 --threads 2 -n 300 -r 200 --prefill -t get -q"));
        foreach (Node node in cluster.Running)
        {
            Assert.Equal((200L, "0"), (node.Client.Call("DBSIZE").Integer, node.Client.Info("keyspace_misses")));
        }
        Assert.Equal((0, ""), Benchmark(cluster[0].Port, "--cluster -c 3 -n 30 -r 100000 -q"));
        Assert.Equal((0, ""), Benchmark(cluster[0].Port, "--cluster -c 3 -n 30 -q MGET a{tag} b{tag}"));
        Assert.Equal((1, "-c must be at least 3, to reach every primary"), Benchmark(cluster[0].Port, "--cluster -c 2"));

        using var standalone = new TestServer();
        Assert.Equal((1, "--cluster needs CLUSTER NODES: ERR This instance has cluster support disabled"), Benchmark(standalone.Port, "--cluster"));
    }

    private static (int Status, string Errors) Benchmark(int port, string flags)
    {
        using StringWriter output = new(), errors = new();
        int status = BenchmarkTool.Run(["-p", $"{port}", .. flags.Split(' ')], new StandardStreams(Stream.Null, output, errors, OnTerminal: false));
        return (status, string.Join('\n', errors.ToString().Split('\n', StringSplitOptions.RemoveEmptyEntries).Where(line => !line.Contains("WARNING"))));
    }
}
