using System.Collections.Concurrent;
using Threaded.Tests.Support;

namespace Threaded.Tests.Blocking;

public sealed class BlockingOrderTests
{
    [Theory]
    [InlineData(0)]
    [InlineData(3)]
    public void Waiters_are_served_in_order_before_the_next_command(int workerThreads)
    {
        using TestServer server = Crowd.Server(workerThreads);
        using RespClient writer = server.Connect();
        List<RespClient> waiters = [.. Enumerable.Range(0, 6).Select(_ => server.Connect())];
        for (int number = 0; number < waiters.Count; number++)
        {
            waiters[number].Send("BLPOP", number % 2 == 0 ? "jobs" : $"other{number}", "jobs", 0);
            writer.AwaitBlocked(number + 1);
        }
        Assert.Equal(1, writer.Pipeline([["RPUSH", "jobs", 0, 1, 2, 3, 4, 5, 6], ["LLEN", "jobs"]])[1].Integer);
        for (int number = 0; number < waiters.Count; number++) waiters[number].ExpectNext($"[jobs, {number}]");
        waiters.ForEach(waiter => waiter.Dispose());
    }

    [Theory]
    [InlineData(0, "RPUSH link0 x")]
    [InlineData(3, "RPUSH link0 x")]
    [InlineData(0, "MULTI|RPUSH link0 x|EXEC")]
    [InlineData(0, "SELECT 1|MULTI|SELECT 0|RPUSH link0 x|SELECT 1|EXEC|SELECT 0")]
    [InlineData(0, "SELECT 1|RPUSH link0 x|MOVE link0 0|SELECT 0")]
    [InlineData(0, "EVAL return(redis.call('RPUSH','link0','x')) 0")]
    public void A_chain_of_moves_across_shards_completes_within_the_write(int workerThreads, string commands)
    {
        using TestServer server = Crowd.Server(workerThreads);
        using RespClient writer = server.Connect();
        List<RespClient> movers = [.. Enumerable.Range(0, 5).Select(_ => server.Connect())];
        for (int link = 0; link < movers.Count; link++) movers[link].Send("BLMOVE", $"link{link}", $"link{link + 1}", "LEFT", "RIGHT", 0);
        writer.AwaitBlocked(movers.Count);
        Assert.Equal("[x]", writer.Pipeline($"{commands}|LRANGE link5 0 -1".Split('|').Select(line => line.Split(' ').ToArray<object>()))[^1].ToString());
        movers.ForEach(mover => mover.ExpectNext("x"));
        movers.ForEach(mover => mover.Dispose());
    }

    [Theory]
    [InlineData(0)]
    [InlineData(3)]
    public void No_element_is_lost_or_doubled_among_timeouts(int workerThreads)
    {
        const int Elements = 400;
        using TestServer server = Crowd.Server(workerThreads);
        ConcurrentBag<int> taken = [];
        var waited = System.Diagnostics.Stopwatch.StartNew();
        Concurrently.Run(server, 5, (client, number) =>
        {
            for (int element = 0; number == 0 && element < Elements; element++)
            {
                client.Call("RPUSH", $"queue{element % 3}", element);
                if (element % 4 == 0) Thread.Sleep(1);
            }
            while (taken.Count < Elements && waited.Elapsed.TotalSeconds < 60)
            {
                if (client.Call("BLPOP", "queue0", "queue1", "queue2", "0.001") is { IsNull: false } popped) taken.Add(int.Parse(popped[1].Text));
            }
        });
        Assert.Equal(Enumerable.Range(0, Elements), taken.Order());
    }

    [Theory]
    [InlineData(0)]
    [InlineData(3)]
    public void Waiters_that_have_gone_take_nothing(int workerThreads)
    {
        using TestServer server = Crowd.Server(workerThreads);
        using RespClient admin = server.Connect(), killed = server.Connect(), unblocked = server.Connect(), failed = server.Connect(), leaving = server.Connect();
        RespClient[] waiters = [killed, unblocked, failed, leaving];
        long[] ids = [.. waiters.Select(waiter => waiter.Call("CLIENT", "ID").Integer)];
        foreach (RespClient waiter in waiters) waiter.Send("BLPOP", "a", "b", 0);
        admin.AwaitBlocked(4);
        leaving.Dispose();
        admin.AwaitBlocked(3);
        admin.Expect($"""
            CLIENT KILL ID {ids[0]} => :1
            CLIENT UNBLOCK {ids[1]} => :1
            CLIENT UNBLOCK {ids[2]} ERROR => :1
            CLIENT UNBLOCK {ids[2]} => :0
            RPUSH b x => :1
            LLEN b => :1
            """);
        Assert.True(killed.IsClosedByServer());
        unblocked.ExpectNext("nil");
        failed.ExpectNext("-UNBLOCKED client unblocked via CLIENT UNBLOCK");
        Eventually.True(() => !server.Context.Shards.All.Any(shard => server.Context.Blocked.HasSpanningWaiters(shard.Index)), "the queues to empty");
    }
}
