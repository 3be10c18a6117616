using Threaded.Tests.Support;

namespace Threaded.Tests.Transactions;

public sealed class ConcurrentTransactionTests
{
    [Theory]
    [InlineData(0)]
    [InlineData(3)]
    public void Transfers_across_shards_are_never_seen_half_done(int workerThreads)
    {
        using TestServer server = Crowd.Server(workerThreads);
        string[] accounts = [.. Enumerable.Range(0, 6).Select(number => $"account{number}")];
        Concurrently.Run(server, 6, (client, number) =>
        {
            var random = new Random(number);
            for (int round = 0; round < 300; round++)
            {
                Reply[] replies = client.Pipeline([
                    ["MULTI"], ["DECRBY", accounts[random.Next(6)], 7], ["INCRBY", accounts[random.Next(6)], 7], ["EXEC"],
                    ["MULTI"], .. accounts.Select(account => new object[] { "INCRBY", account, 0 }), ["EXEC"],
                ]);
                Assert.Equal(0, replies[^1].Items.Sum(balance => balance.Integer));
            }
        });
    }

    [Theory]
    [InlineData(0)]
    [InlineData(3)]
    public void Counters_built_on_watch_are_exact(int workerThreads)
    {
        using TestServer server = Crowd.Server(workerThreads);
        using RespClient checker = server.Connect();
        checker.Run("SET counter 0");
        Concurrently.Run(server, 4, (client, _) =>
        {
            for (int done = 0; done < 150;)
            {
                long value = long.Parse(client.Pipeline([["WATCH", "counter"], ["GET", "counter"]])[1].Text);
                if (!client.Pipeline([["MULTI"], ["SET", "counter", value + 1], ["INCR", "copy"], ["EXEC"]])[^1].IsNull) done++;
            }
        });
        checker.Expect("MGET counter copy => [600, 600]");
    }
}
