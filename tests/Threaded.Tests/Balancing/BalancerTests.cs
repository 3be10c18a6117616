using Threaded.Engine.Clients;
using Threaded.Engine.Execution;
using Threaded.Engine.Table;
using Threaded.Server;
using Threaded.Tests.Io;
using Threaded.Tests.Support;

namespace Threaded.Tests.Balancing;

/// <summary>The balancer in a real server, moved by nothing but load.</summary>
public sealed class BalancerTests
{
    public static TheoryData<string> Backends => ["auto", "epoll"];

    [Theory]
    [InlineData("auto", 0)]
    [InlineData("epoll", 0)]
    [InlineData("auto", 2)]
    public async Task Eight_clients_with_a_busy_and_an_idle_connection_end_up_on_all_four_threads(string backend, int workers)
    {
        using var server = new TestServer("--io-threads", "4", "--io-backend", backend, "--worker-threads", $"{workers}");
        RespClient[] clients = [.. Enumerable.Range(0, 16).Select(_ => server.Connect())];
        NetworkSession[] sessions = [.. clients.Select(client => SessionOf(server, client))];
        IoThread[] dealt = [.. sessions.Select(session => session.Home)];
        int[] busy = [.. Enumerable.Range(0, 8).Select(index => 2 * index)];
        Assert.Equal(2, busy.Select(index => dealt[index]).Distinct().Count());
        const int Depth = 2000;
        byte[] requests = [.. Enumerable.Repeat(RespClient.Encode("PING"), Depth).SelectMany(request => request)];
        byte[] replies = [.. Enumerable.Repeat("+PONG\r\n"u8.ToArray(), Depth).SelectMany(reply => reply)];

        await RunUntil(() => busy.Select(index => sessions[index].Home).Distinct().Count() == 4, [.. busy.Select(index => (Action)(() =>
        {
            clients[index].SendRaw(requests);
            Assert.True(replies.AsSpan().SequenceEqual(clients[index].ReadBytes(replies.Length)));
        }))]);

        Assert.All(busy, index => Assert.Same(dealt[index + 1], sessions[index + 1].Home));
        Assert.InRange(long.Parse(clients[0].Info("connection_moves")!), 2, long.MaxValue);
        foreach (RespClient client in clients) client.Dispose();
    }

    [Theory]
    [MemberData(nameof(Backends))]
    public async Task A_producer_and_the_consumer_that_it_keeps_waking_come_to_share_a_thread(string backend)
    {
        using var server = new TestServer("--io-backend", backend);
        using RespClient producer = server.Connect(), consumer = server.Connect();
        NetworkSession producing = SessionOf(server, producer), consuming = SessionOf(server, consumer);
        Assert.NotSame(producing.Home, consuming.Home);

        await RunUntil(() => producing.Home == consuming.Home, () => PassJob(producer, consumer, consuming));
    }

    [Theory]
    [MemberData(nameof(Backends))]
    public void On_one_thread_a_job_takes_a_pass_to_block_and_one_to_push_and_deliver(string backend)
    {
        const int Jobs = 200;
        using var server = new TestServer("--io-threads", "1", "--io-backend", backend);
        using RespClient producer = server.Connect(), consumer = server.Connect();
        NetworkSession consuming = SessionOf(server, consumer);
        long before = consuming.Home.Loop.Passes;

        for (int job = 0; job < Jobs; job++) PassJob(producer, consumer, consuming);

        // A signal may end a wait too.
        Assert.InRange(consuming.Home.Loop.Passes - before, Jobs, 2.75 * Jobs);
    }

    [Fact]
    public async Task Connections_that_keep_meeting_at_one_key_come_to_share_a_thread()
    {
        using var server = new TestServer(new ServerOptions { ExtraTypes = [typeof(Probes)] });
        Probes probes = server.Context.Services.Get<Probes>();
        using RespClient holder = server.Connect(), waiter = server.Connect();
        NetworkSession holding = SessionOf(server, holder), waiting = SessionOf(server, waiter);
        Assert.NotSame(holding.Home, waiting.Home);
        int shard = server.Context.Shards.IndexOf("hot"u8);

        await RunUntil(() => holding.Home == waiting.Home, () =>
        {
            holder.Send("TEST.HOLD", "hot");
            Assert.True(probes.Entered.Wait(LoopFixture.Patience));
            waiter.Send("GET", "hot");
            // Once the two share a thread, or one is on its way there, the waiter cannot get as far as the shard.
            SpinWait.SpinUntil(() => server.Context.Actors.ClaimantsOf(shard) > 1, millisecondsTimeout: 100);
            probes.Proceed.Release();
            Assert.Equal("+OK nil", $"{holder.Read()} {waiter.Read()}");
            // This leaves the threads room.
            Thread.Sleep(2);
        });
    }

    [Fact]
    public async Task Pipelines_of_writes_to_one_key_come_to_share_a_thread_although_they_never_wait()
    {
        using var server = new TestServer();
        using RespClient first = server.Connect(), second = server.Connect();
        NetworkSession[] sessions = [SessionOf(server, first), SessionOf(server, second)];
        Assert.NotSame(sessions[0].Home, sessions[1].Home);
        object[][] writes = [.. Enumerable.Repeat<object[]>(["INCR", "hot"], 16)];
        long total = 0;

        await RunUntil(() => sessions[0].Home == sessions[1].Home, () =>
        {
            Assert.Equal(total += 16, first.Pipeline(writes)[^1].Integer);
            Assert.Equal(total += 16, second.Pipeline(writes)[^1].Integer);
        });
    }

    [Theory]
    [MemberData(nameof(Backends))]
    public void GET_and_SET_allocate_nothing_on_a_thread_that_they_have_moved_to_and_that_reports_its_load(string backend)
    {
        using var server = new TestServer(new ServerOptions { Arguments = ["--io-backend", backend], ExtraTypes = [typeof(Probes)] });
        using RespClient client = server.Connect();
        NetworkSession session = SessionOf(server, client);
        IoThread other = server.Context.Threads.Io.First(thread => thread != session.Home);
        session.MoveTo(other);
        Eventually.True(() => session.Home == other, "the move");
        object[][] load = [["SET", "k", new string('v', 64)], ["GET", "k"]];

        // Each window is long enough for rounds to end in it. The runtime allocates now and then as it recompiles, so one clean window is the proof.
        Eventually.Equal(0, () =>
        {
            long before = client.Call("TEST.ALLOCATED").Integer;
            for (long until = Environment.TickCount64 + 350; Environment.TickCount64 < until;) client.Pipeline(load);
            return client.Call("TEST.ALLOCATED").Integer - before;
        });
    }

    private static NetworkSession SessionOf(TestServer server, RespClient client) => server.Context.Clients.Find(client.Call("CLIENT", "ID").Integer)!.Session!;

    private static void PassJob(RespClient producer, RespClient consumer, NetworkSession consuming)
    {
        consumer.Send("BRPOP", "a", "b", "c", 0);
        Assert.True(SpinWait.SpinUntil(() => consuming.Client.Suspension is { HasEnded: false }, LoopFixture.Patience));
        producer.Expect("LPUSH b job => :1");
        Assert.Equal("[b, job]", consumer.Read().ToString());
    }

    /// <summary>Repeats each step on a thread of its own until the connections are placed as wanted.</summary>
    private static async Task RunUntil(Func<bool> isPlaced, params Action[] steps)
    {
        using var stop = new CancellationTokenSource();
        Task load = Task.WhenAll(steps.Select(step => LoopFixture.Background(() =>
        {
            while (!stop.IsCancellationRequested) step();
        })));
        try
        {
            Eventually.True(isPlaced, "the balancer");
        }
        finally
        {
            await stop.CancelAsync();
            await load;
        }
    }

    [CommandGroup("test")]
    private sealed class Probes : IDisposable
    {
        public SemaphoreSlim Entered { get; } = new(0);

        public SemaphoreSlim Proceed { get; } = new(0);

        [Command("TEST.ALLOCATED", Arity = 1, Since = "0", Summary = "Tells what this thread has allocated.")]
        public static void Allocated(ref Call call) => call.Reply.Integer(GC.GetAllocatedBytesForCurrentThread());

        [Command("TEST.HOLD", Arity = 2, Since = "0", Summary = "Keeps a turn until told.")]
        [Key(1, KeyFlags.RW)]
        public void Hold(ref Call call)
        {
            Entered.Release();
            Proceed.Wait(LoopFixture.Patience);
            call.Reply.Ok();
        }

        public void Dispose()
        {
            Entered.Dispose();
            Proceed.Dispose();
        }
    }
}
