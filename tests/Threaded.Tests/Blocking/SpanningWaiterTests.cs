using Threaded.Engine.Data;
using Threaded.Protocol;
using Threaded.Tests.Support;

namespace Threaded.Tests.Blocking;

public sealed class SpanningWaiterTests
{
    [Theory]
    [InlineData("LPUSH a job")]
    [InlineData("EVAL \"return redis.call('LPUSH', KEYS[1], 'job')\" 1 a")]
    [InlineData("EVAL \"return redis.call('LPUSH', string.lower('A'), 'job')\" 0")]
    public void A_write_serves_a_chain_of_waiters_at_once_and_needs_only_their_shards(string push)
    {
        // With one thread, a waiter that was left for later could not be served before the pipeline's next command.
        using var server = new TestServer("--io-threads", "1", "--shards", "256");
        using RespClient mover = server.Connect(), popper = server.Connect(), client = server.Connect();
        int ShardOf(string key) => server.Context.Shards.IndexOf(ByteText.Encode(key));
        Assert.Equal(5, ((string[])["a", "b", "c", "d", "third"]).Select(ShardOf).Distinct().Count());
        using var access = new BackgroundKeyspace(server.Context);

        // A script is proven only from its second call on.
        for (int round = 0; round < 2; round++)
        {
            mover.Send("BLMOVE", "a", "b", "LEFT", "LEFT", 0);
            popper.Send("BRPOP", "d", "b", "c", 0);
            Eventually.Equal("2", () => client.Info("blocked_clients"));
            using (access.Enter(server.Context.Shards.All[ShardOf("third")]))
            {
                client.SendRaw(ByteText.Encode($"{push}\r\nEXISTS a b c d\r\n"));
                Assert.Equal((":1", ":0"), (client.Read().ToString(), client.Read().ToString()));
                Assert.Equal(("job", "[b, job]"), (mover.Read().ToString(), popper.Read().ToString()));
            }
        }
    }
}
