using Threaded.Tests.Support;

namespace Threaded.Tests.Replication;

public sealed class RedisChainTests
{
    private const int Rounds = 6;
    private const int Writers = 3;

    private static readonly string[] LargeBacklog = ["--repl-backlog-size", "64mb"];

    [Theory]
    [InlineData("yes", "swapdb")]
    [InlineData("no", "disabled")]
    public void Redis_feeds_Redis_through_Threaded_while_links_are_cut(string diskless, string load)
    {
        string[] settings = [.. LargeBacklog, "--repl-diskless-sync", diskless, "--repl-diskless-load", load];
        using ServerProcess first = Peers.StartRedis(settings), last = Peers.StartRedis(settings);
        using TestServer middle = Peers.Start(settings);
        RunChain(first.Port, middle.Port, last.Port);
    }

    [Theory]
    [InlineData("yes", "on-empty-db", "auto", "0")]
    [InlineData("no", "swapdb", "epoll", "2")]
    [InlineData("yes", "disabled", "dotnetty", "0")]
    public void Threaded_feeds_Threaded_through_Redis_while_links_are_cut(string diskless, string load, string backend, string workers)
    {
        string[] settings = [.. LargeBacklog, "--repl-diskless-sync", diskless, "--repl-diskless-load", load];
        using TestServer first = Peers.Start([.. settings, "--io-backend", backend, "--worker-threads", workers]), last = Peers.Start([.. settings, "--shards", "3"]);
        using ServerProcess middle = Peers.StartRedis(settings);
        RunChain(first.Port, middle.Port, last.Port);
    }

    [Theory]
    [InlineData(true)]
    [InlineData(false)]
    public void A_migration_from_Redis_and_back_needs_only_one_full_sync(bool usesFailover)
    {
        using ServerProcess redisServer = Peers.StartRedis([.. LargeBacklog, "--repl-ping-replica-period", "3600"]);
        using TestServer threadedServer = Peers.Start([.. LargeBacklog, "--repl-ping-replica-period", "3600"]);
        using RespClient redis = redisServer.Connect(), threaded = threadedServer.Connect();
        Write(redisServer.Port, seed: 1);
        threaded.Follow(redisServer.Port);
        Write(redisServer.Port, seed: 2);
        threaded.CatchUpWith(redis);

        redis.AwaitOnlineReplicas(1);
        if (usesFailover)
        {
            redis.Expect($"FAILOVER TO 127.0.0.1 {threadedServer.Port} => +OK");
            redis.AwaitInfo("master_link_status", "up");
        }
        else
        {
            threaded.Expect("REPLICAOF NO ONE => +OK");
        }
        Write(threadedServer.Port, seed: 3);
        if (!usesFailover) redis.Follow(threadedServer.Port);
        redis.CatchUpWith(threaded);
        Assert.Equal(threaded.Contents(), redis.Contents());

        threaded.Expect("FAILOVER => +OK");
        threaded.AwaitInfo("master_link_status", "up");
        Write(redisServer.Port, seed: 4);
        threaded.CatchUpWith(redis);
        Assert.Equal(redis.Contents(), threaded.Contents());
        Assert.Equal((1, 0), (redis.Number("sync_full"), threaded.Number("sync_full")));
    }

    private static void Write(int port, int seed) => Task.WaitAll(Enumerable.Range(0, Writers).Select(writer => Task.Factory.StartNew(
        () =>
        {
            using var client = new RespClient(port);
            var writes = new RandomWrites(seed * Writers + writer);
            for (int pipeline = 0; pipeline < 10; pipeline++) client.Pipeline(writes.Take(30));
        },
        TaskCreationOptions.LongRunning)));

    private static void RunChain(int firstPort, int middlePort, int lastPort)
    {
        using RespClient first = new(firstPort), middle = new(middlePort), last = new(lastPort);
        using CuttingProxy upper = new(firstPort), lower = new(middlePort);
        int seed = 0;
        Write(firstPort, ++seed);
        // Both full syncs happen under writes.
        foreach ((RespClient replica, CuttingProxy link) in new[] { (middle, upper), (last, lower) })
        {
            replica.Expect($"REPLICAOF 127.0.0.1 {link.Port} => +OK");
            for (int burst = 0; burst < 3; burst++) Write(firstPort, ++seed);
            replica.CatchUpWith(first);
        }

        var random = new Random(seed);
        for (int round = 1; round <= Rounds; round++)
        {
            upper.CutAfter(random.Next(1, 20_000));
            lower.CutAfter(random.Next(1, 20_000));
            Write(firstPort, ++seed);
            Eventually.Equal((round, round), () => (upper.Cuts, lower.Cuts));
            middle.CatchUpWith(first);
            last.CatchUpWith(first);
        }

        List<string> expected = first.Contents();
        Assert.True(expected.Count > 300);
        Assert.Equal(expected, middle.Contents());
        Assert.Equal(expected, last.Contents());
        foreach (RespClient primary in new[] { first, middle }) Assert.Equal((1, Rounds), (primary.Number("sync_full"), primary.Number("sync_partial_ok")));
    }
}
