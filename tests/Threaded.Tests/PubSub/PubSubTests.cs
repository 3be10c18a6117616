using Threaded.Tests.Support;

namespace Threaded.Tests.PubSub;

public sealed class PubSubTests
{
    [Fact]
    public void Channels_patterns_and_shard_channels_are_kept_apart()
    {
        using var server = new TestServer();
        using RespClient subscriber = server.Connect(), publisher = server.Connect();
        subscriber.Expect("""
            UNSUBSCRIBE => [unsubscribe, nil, :0]
            SUBSCRIBE news => [subscribe, news, :1]
            PSUBSCRIBE n* => [psubscribe, n*, :2]
            SSUBSCRIBE news => [ssubscribe, news, :1]
            PING => [pong, ]
            GET k => -ERR Can't execute 'get': only (P|S)SUBSCRIBE / (P|S)UNSUBSCRIBE / PING / QUIT / RESET are allowed in this context
            """);
        publisher.Expect("""
            PUBLISH news a => :2
            SPUBLISH news b => :1
            PUBLISH other c => :0
            PUBSUB CHANNELS n* => [news]
            PUBSUB SHARDCHANNELS x* => []
            PUBSUB NUMSUB news other => [news, :1, other, :0]
            PUBSUB NUMPAT => :1
            """);
        subscriber.ExpectNext("[message, news, a]", "[pmessage, n*, news, a]", "[smessage, news, b]");
        subscriber.Expect("PUNSUBSCRIBE => [punsubscribe, n*, :1]\nRESET => +RESET\nGET k => nil");
        publisher.Expect("PUBLISH news a => :0\nPUBSUB SHARDNUMSUB news => [news, :0]");
    }

    [Fact]
    public void A_resp3_subscriber_hears_itself_after_the_reply()
    {
        using var server = new TestServer();
        using RespClient client = server.Connect();
        client.Run("HELLO 3");
        client.Expect("SUBSCRIBE c => >[subscribe, c, :1]\nMULTI => +OK\nPUBLISH c m => +QUEUED\nPING => +QUEUED\nEXEC => [:1, +PONG]");
        client.ExpectNext(">[message, c, m]");
    }

    [Fact]
    public void Key_events_follow_the_setting_and_cost_nothing_without_it()
    {
        using var server = new TestServer();
        using RespClient subscriber = server.Connect(), writer = server.Connect();
        subscriber.Run("PSUBSCRIBE *");
        writer.Expect("CONFIG SET notify-keyspace-events A => +OK\nSET unheard 1 => +OK");
        Assert.True(server.Context.KeyEventListeners.IsEmpty);
        string key = new('k', 300);
        writer.Expect($"""
            CONFIG SET notify-keyspace-events EKlg => +OK
            CONFIG GET notify-keyspace-events => [notify-keyspace-events, glKE]
            SELECT 3 => +OK
            SET {key} 1 => +OK
            DEL {key} => :1
            """);
        subscriber.ExpectNext($"[pmessage, *, __keyspace@3__:{key}, del]", $"[pmessage, *, __keyevent@3__:del, {key}]");
        Assert.Contains("Invalid event class character", writer.Run("CONFIG SET notify-keyspace-events Q"));
    }

    [Theory]
    [InlineData(0)]
    [InlineData(3)]
    public void All_subscribers_see_one_order_with_transactions_unbroken(int workerThreads)
    {
        const int Publishers = 4, Rounds = 200;
        using TestServer server = Crowd.Server(workerThreads);
        using RespClient first = server.Connect(), second = server.Connect();
        first.Run("PSUBSCRIBE *");
        second.Run("PSUBSCRIBE *");
        Concurrently.Run(server, Publishers, (client, number) =>
        {
            for (int round = 0; round < Rounds; round++) client.Pipeline([["MULTI"], ["PUBLISH", $"a{number}", round], ["PUBLISH", $"b{number}", round], ["EXEC"]]);
        });

        int[] nextRound = new int[Publishers];
        for (int pair = 0; pair < Publishers * Rounds; pair++)
        {
            Reply opening = first.Read();
            int number = opening[2].Text[1] - '0', round = nextRound[number]++;
            Assert.Equal($"[pmessage, *, a{number}, {round}]", opening.ToString());
            first.ExpectNext($"[pmessage, *, b{number}, {round}]");
            second.ExpectNext(opening.ToString(), $"[pmessage, *, b{number}, {round}]");
        }
    }
}
