using System.Diagnostics;
using StackExchange.Redis;
using Threaded.Tests.Support;

namespace Threaded.Tests.Replication;

public sealed class SentinelTests : IDisposable
{
    private const string Service = "demo";

    private readonly TempDirectory _directory = new();
    private readonly Stack<IDisposable> _started = new();

    public void Dispose()
    {
        while (_started.TryPop(out IDisposable? started)) started.Dispose();
        _directory.Dispose();
    }

    [Fact]
    public async Task Stock_Sentinel_promotes_a_replica_a_client_follows_and_the_old_primary_rejoins()
    {
        ServerProcess oldPrimary = StartNode("primary", "");
        string following = $"replicaof 127.0.0.1 {oldPrimary.Port}\n";
        ServerProcess heir = StartNode("heir", following + "replica-priority 1"), other = StartNode("other", following);
        using (RespClient primary = oldPrimary.Connect()) primary.AwaitOnlineReplicas(2);
        int sentinelPort = StartSentinel(oldPrimary.Port);

        var options = new ConfigurationOptions { EndPoints = { $"127.0.0.1:{sentinelPort}" }, ServiceName = Service, ConnectTimeout = 30_000 };
        using ConnectionMultiplexer client = await ConnectionMultiplexer.ConnectAsync(options);
        using var stop = new CancellationTokenSource();
        long answered = 0;
        Task load = Task.Factory.StartNew(() => Count(client.GetDatabase(), () => Interlocked.Increment(ref answered), stop.Token), TaskCreationOptions.LongRunning);
        using RespClient promoted = heir.Connect();
        Eventually.True(() => Volatile.Read(ref answered) > 100 && !promoted.Call("GET", "n").IsNull, "some writes");

        oldPrimary.Kill();
        Eventually.Equal("master", () => InfoOf(heir, "role"));
        long before = Volatile.Read(ref answered);
        Eventually.True(() => Volatile.Read(ref answered) > before + 100, "the client to follow");
        ServerProcess returned = Own(ServerProcess.Threaded(_directory.PathOf("primary.conf"), "--port", $"{oldPrimary.Port}"));
        foreach (ServerProcess replica in new[] { other, returned }) Eventually.Equal($"{heir.Port}", () => InfoOf(replica, "master_port"));
        await stop.CancelAsync();
        await load;

        using RespClient newPrimary = heir.Connect();
        foreach (ServerProcess server in new[] { other, returned })
        {
            using RespClient replica = server.Connect();
            Eventually.Equal(newPrimary.Run("GET n"), () => replica.Run("GET n"));
        }
        Assert.DoesNotContain("replicaof", File.ReadAllText(_directory.PathOf("heir.conf")));
        Assert.Contains($"replicaof 127.0.0.1 {heir.Port}", File.ReadAllText(_directory.PathOf("primary.conf")));
    }

    private static void Count(IDatabase database, Action onAnswered, CancellationToken stop)
    {
        for (; !stop.IsCancellationRequested; Thread.Sleep(2))
        {
            try
            {
                database.StringIncrement("n");
                onAnswered();
            }
            catch (Exception failure) when (failure is RedisException or RedisTimeoutException)
            {
                // There is no primary at the moment.
            }
        }
    }

    // Sentinel closes a node's clients whenever it changes its role.
    private static string? InfoOf(ServerProcess node, string field)
    {
        try
        {
            using RespClient client = node.Connect();
            return client.Info(field);
        }
        catch (IOException)
        {
            return null;
        }
        finally
        {
            Thread.Sleep(50);
        }
    }

    private T Own<T>(T started) where T : IDisposable
    {
        _started.Push(started);
        return started;
    }

    private ServerProcess StartNode(string name, string settings) =>
        Own(ServerProcess.Threaded(_directory.Write($"{name}.conf", $"repl-diskless-sync-delay 0\nio-threads 1\n{settings}\n")));

    private int StartSentinel(int primaryPort)
    {
        int port = Ports.Next();
        string file = _directory.Write("sentinel.conf", $"""
            bind 127.0.0.1
            port {port}
            dir {_directory.Path}
            logfile sentinel.log
            sentinel monitor {Service} 127.0.0.1 {primaryPort} 1
            sentinel down-after-milliseconds {Service} 3000
            sentinel failover-timeout {Service} 10000
            """);
        Own(new Child(Process.Start("redis-sentinel", file)));
        string log = _directory.PathOf("sentinel.log");
        Eventually.True(() => File.Exists(log) && File.ReadAllText(log).AsSpan().Count("+slave") == 2, "Sentinel to find both replicas");
        return port;
    }

    private sealed class Child(Process process) : IDisposable
    {
        public void Dispose()
        {
            process.Kill();
            process.WaitForExit();
            process.Dispose();
        }
    }
}
