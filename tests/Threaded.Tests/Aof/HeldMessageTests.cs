using System.Net.Sockets;
using Threaded.Tests.Support;

namespace Threaded.Tests.Aof;

public class HeldMessageTests
{
    [Fact]
    public void No_message_tells_of_a_write_that_is_not_on_the_disk()
    {
        using var test = new FaultyServer("--appendfsync", "always", "--notify-keyspace-events", "KA", "--io-threads", "2", "--enable-debug-command", "yes");
        // The second connection is on the other thread, which is free to send while the transaction sleeps.
        using RespClient subscriber = test.Server.Connect();
        subscriber.Run("PSUBSCRIBE *");
        foreach (string command in (string[])["MULTI", "PUBLISH news first", "SET k v", "PUBLISH news last", "DEBUG SLEEP 0.05"]) test.Client.Run(command);
        test.Stall("sync", "incr");
        test.Client.Send("EXEC");
        test.WaitUntilStalled();
        Assert.False(subscriber.Socket.Poll(TimeSpan.FromMilliseconds(50), SelectMode.SelectRead));

        test.Unstall();
        Assert.Equal("[:1, +OK, :1, +OK]", test.Client.Read().ToString());
        Assert.Equal(
            "[pmessage, *, news, first] [pmessage, *, __keyspace@0__:k, set] [pmessage, *, news, last]",
            $"{subscriber.Read()} {subscriber.Read()} {subscriber.Read()}");
    }

    [Fact]
    public void A_transaction_gets_what_it_publishes_only_while_it_is_subscribed()
    {
        using var test = new FaultyServer();
        test.Client.Run("HELLO 3");
        string[] commands = ["MULTI", "PUBLISH news early", "SUBSCRIBE news", "PUBLISH news heard", "UNSUBSCRIBE news", "PUBLISH news late", "EXEC"];
        foreach (string command in commands) test.Client.Run(command);
        Assert.EndsWith("[message, news, heard]", test.Client.Read().ToString());
        test.Client.Expect("PING => +PONG");
    }
}
