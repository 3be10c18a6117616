using Threaded.Engine.Execution;
using Threaded.Engine.Table;
using Threaded.Server;
using Threaded.Tests.Support;

namespace Threaded.Tests.Core;

public sealed class TurnTests
{
    [Theory]
    [InlineData(0)]
    [InlineData(2)]
    public void A_handlers_exception_becomes_one_error_and_frees_its_turns(int workers)
    {
        using TestServer server = Start(workers);
        using RespClient client = server.Connect(), other = server.Connect();

        Reply[] replies = client.Pipeline([["SET", "a", "1"], ["TEST.THROW", "a", "b"], ["GET", "a"]]);

        Assert.Equal(["+OK", "-ERR internal error in 'test.throw' command, see the server log", "1"], replies.Select(reply => reply.ToString()));
        other.Expect("MSET a 2 b 2 => +OK");
        Assert.Contains("Internal error in 'test.throw'", server.Log);
    }

    [Fact]
    public void A_handler_cannot_reach_a_shard_that_it_did_not_declare()
    {
        using TestServer server = Start(workers: 0);
        using RespClient client = server.Connect();
        Assert.StartsWith("-ERR internal error", client.Run($"TEST.STRAY a {KeyOnAnotherShard(server)}"));
    }

    [Theory]
    [InlineData(0)]
    [InlineData(2)]
    public void A_slow_command_delays_only_those_who_need_its_shard(int workers)
    {
        using TestServer server = Start(workers);
        Probes probes = server.Context.Services.Get<Probes>();
        // Connections are dealt to the two IO threads in turn, so the last two share the one that stays free.
        using RespClient slow = Connected(server), waiting = Connected(server), unused = Connected(server), free = Connected(server);

        slow.Send("TEST.HOLD", "a");
        Assert.True(probes.Entered.Wait(60_000));
        waiting.Send("SET", "a", "after");
        Eventually.Equal(2, () => server.Context.Actors.ClaimantsOf(server.Context.Shards.IndexOf("a"u8)));
        free.Expect($"SET {KeyOnAnotherShard(server)} 1 => +OK");
        Assert.Equal(0, waiting.Socket.Available);

        probes.Proceed.Set();
        Assert.Equal("+OK", slow.Read().ToString());
        Assert.Equal("+OK", waiting.Read().ToString());
    }

    [Fact]
    public void A_run_of_wide_commands_leaves_no_turn_behind_whatever_interrupts_it()
    {
        using var server = new TestServer("--shards", "4");
        using RespClient client = server.Connect();
        object[] Wide(string command, int first) => [command, .. Enumerable.Range(first, 8).Select(key => $"k{key}")];
        object[][] run = [.. Enumerable.Range(0, 40).Select(first => Wide("MSET", first))];
        Reply[] replies = client.Pipeline([.. run, Wide("MSET", 0)[..^1], ["GET", "k0"], Wide("MGET", 0), Wide("MGET", 1), ["MULTI"], .. run, ["EXEC"], Wide("DEL", 0)]);

        Assert.Equal("k1", replies[41].ToString());
        Assert.Equal("[k2, k3, k4, k5, k6, k7, k8, k9]", replies[43].ToString());
        Assert.Equal((40, 8), (replies[^2].Items.Length, (int)replies[^1].Integer));
        Assert.All(Enumerable.Range(0, 4), shard => Eventually.Equal(0, () => server.Context.Actors.ClaimantsOf(shard)));
    }

    [Theory]
    [InlineData("auto", 0)]
    [InlineData("epoll", 0)]
    [InlineData("auto", 1)]
    public void Steady_GET_and_SET_allocate_nothing(string backend, int workers)
    {
        using var server = new TestServer(new ServerOptions
        {
            Arguments = ["--io-threads", "1", "--io-backend", backend, "--worker-threads", $"{workers}"],
            ExtraTypes = [typeof(Probes)],
        });
        using RespClient client = server.Connect();
        object[][] load = [.. Enumerable.Range(0, 16).Select(step => step % 2 == 0 ? ["SET", $"k{step}", new string('v', 64)] : (object[])["GET", $"k{step - 1}"])];
        long AllocatedDuring(int batches)
        {
            long before = client.Call("TEST.ALLOCATED").Integer;
            for (int batch = 0; batch < batches; batch++) client.Pipeline(load);
            return client.Call("TEST.ALLOCATED").Integer - before;
        }

        AllocatedDuring(200);
        // The runtime itself allocates a little now and then as it recompiles, so one clean window is the proof.
        Assert.Contains(0, Enumerable.Range(0, 10).Select(_ => AllocatedDuring(500)));
    }

    private static TestServer Start(int workers) => new(new ServerOptions { Arguments = ["--worker-threads", $"{workers}"], ExtraTypes = [typeof(Probes)] });

    private static RespClient Connected(TestServer server)
    {
        RespClient client = server.Connect();
        client.Expect("PING => +PONG");
        return client;
    }

    private static string KeyOnAnotherShard(TestServer server) => Enumerable.Range(0, 100).Select(number => $"k{number}")
        .First(key => server.Context.Shards.IndexOf(System.Text.Encoding.ASCII.GetBytes(key)) != server.Context.Shards.IndexOf("a"u8));

    [CommandGroup("test")]
    private sealed class Probes : IDisposable
    {
        public ManualResetEventSlim Entered { get; } = new();

        public ManualResetEventSlim Proceed { get; } = new();

        [Command("TEST.THROW", Arity = -2, Since = "0", Summary = "Fails half-way through its reply.")]
        [Key(1, KeyFlags.RW, Last = -1)]
        public static void Throw(ref Call call)
        {
            call.Reply.Array(2);
            throw new InvalidOperationException("on purpose");
        }

        [Command("TEST.STRAY", Arity = 3, Since = "0", Summary = "Reads a key that it did not declare.")]
        [Key(1, KeyFlags.RO)]
        public static void Stray(ref Call call) => call.Reply.Integer(call.Keyspace.Read(call.Key(2)).Exists);

        [Command("TEST.ALLOCATED", Arity = 1, Since = "0", Summary = "Tells what this thread has allocated.")]
        public static void Allocated(ref Call call) => call.Reply.Integer(GC.GetAllocatedBytesForCurrentThread());

        [Command("TEST.HOLD", Arity = 2, Since = "0", Summary = "Keeps a turn until told.")]
        [Key(1, KeyFlags.RW)]
        public void Hold(ref Call call)
        {
            Entered.Set();
            Proceed.Wait(60_000);
            call.Reply.Ok();
        }

        public void Dispose()
        {
            Entered.Dispose();
            Proceed.Dispose();
        }
    }
}
