using StackExchange.Redis;
using Threaded.Tests.Support;

namespace Threaded.Tests.Core;

public sealed class StockClientTests
{
    [Theory]
    [InlineData("auto")]
    [InlineData("epoll", "-P", "16")]
    [InlineData("dotnetty", "--threads", "2")]
    public void Redis_benchmark_finishes_its_default_run_without_complaint(string backend, params string[] flags)
    {
        using var server = new TestServer("--io-backend", backend);
        Tool.Result result = Tool.Run("redis-benchmark", ["-h", "127.0.0.1", "-p", $"{server.Port}", "-n", "640", "-c", "10", "--csv", .. flags]);

        Assert.Equal(0, result.ExitCode);
        Assert.DoesNotMatch("(?i)error|warning", result.Output);
        Assert.Contains("\"MSET (10 keys)\"", result.Output);
        using RespClient client = server.Connect();
        Assert.Equal("0", client.Info("total_error_replies"));
    }

    [Fact]
    public void Redis_cli_works_in_both_protocols()
    {
        using var server = new TestServer("--requirepass", "secret");
        string Cli(params string[] words) => Tool.Run("redis-cli", ["-h", "127.0.0.1", "-p", $"{server.Port}", "-a", "secret", "--no-auth-warning", .. words]).Output;

        Assert.Equal("OK\n", Cli("set", "greeting", "hello"));
        Assert.Equal("hello\n", Cli("-3", "get", "greeting"));
        Assert.Equal("greeting\n", Cli("--scan"));
    }

    [Theory]
    [InlineData(RedisProtocol.Resp2)]
    [InlineData(RedisProtocol.Resp3)]
    public async Task StackExchange_Redis_works(RedisProtocol protocol)
    {
        using var server = new TestServer();
        var options = new ConfigurationOptions { EndPoints = { $"127.0.0.1:{server.Port}" }, Protocol = protocol, ConnectTimeout = 60_000, AsyncTimeout = 60_000 };
        await using ConnectionMultiplexer redis = await ConnectionMultiplexer.ConnectAsync(options);
        IDatabase database = redis.GetDatabase(3);

        await Task.WhenAll(Enumerable.Range(0, 1000).Select(_ => database.StringIncrementAsync("count")));
        await database.HashSetAsync("user", [new HashEntry("name", "Ada")]);
        await database.SortedSetAddAsync("scores", "a", 1.5);
        ITransaction transaction = database.CreateTransaction();
        transaction.AddCondition(Condition.StringEqual("count", 1000));
        Task<long> pushed = transaction.ListRightPushAsync("queue", "job");

        Assert.True(await transaction.ExecuteAsync());
        Assert.Equal(1, await pushed);
        Assert.Equal("Ada", (string?)await database.HashGetAsync("user", "name"));
        Assert.Equal(1.5, await database.SortedSetScoreAsync("scores", "a"));
        Assert.Equal(new Version(7, 4, 1), redis.GetServers()[0].Version);
    }
}
