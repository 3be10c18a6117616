using System.Net.Sockets;
using Threaded.Tests.Io;
using Threaded.Tests.Support;

namespace Threaded.Tests.Balancing;

/// <summary>Every kind of traffic stays exact while its connections keep moving.</summary>
public sealed class ShuffledStreamTests
{
    private const int Moves = 100;

    /// <summary>The backend, the worker threads, and whether to use TLS.</summary>
    public static TheoryData<string, int, bool> Servers => new()
    {
        { "auto", 0, false }, { "auto", 2, false }, { "auto", 0, true }, { "auto", 2, true },
        { "epoll", 0, false }, { "epoll", 2, false }, { "epoll", 0, true }, { "epoll", 2, true },
    };

    [Theory]
    [MemberData(nameof(Servers))]
    public async Task A_pipeline_that_never_runs_dry_moves_and_gets_every_reply_in_order(string backend, int workers, bool usesTls)
    {
        const int Depth = 500;
        using var server = new MovingServer(backend, workers, usesTls);
        using var shuffler = new Shuffler(server.Server);
        using RespClient client = server.Connect();
        using var window = new SemaphoreSlim(8);
        int sent = 0;
        Task writer = LoopFixture.Background(() =>
        {
            shuffler.Repeat(Moves, _ =>
            {
                Assert.True(window.Wait(LoopFixture.Patience));
                byte[] requests = [.. Enumerable.Range(sent, Depth).SelectMany(step => RespClient.Encode("SET", $"k{step % 7}", step, "GET"))];
                sent += Depth;
                // In pieces, so that bytes keep arriving while the connection leaves, and requests straddle the move.
                foreach (byte[] piece in requests.Chunk(1021)) client.SendRaw(piece);
            });
            client.Send("PING");
        });

        int received = 0;
        for (string reply; (reply = client.Read().ToString()) != "+PONG";)
        {
            Assert.Equal(received < 7 ? "nil" : $"{received - 7}", reply);
            if (++received % Depth == 0) window.Release();
        }
        await writer;
        Assert.Equal(sent, received);
    }

    [Theory]
    [MemberData(nameof(Servers))]
    public void Large_values_arrive_whole_in_both_directions(string backend, int workers, bool usesTls)
    {
        using var server = new MovingServer(backend, workers, usesTls);
        using var shuffler = new Shuffler(server.Server);
        using RespClient client = server.Connect();
        shuffler.Repeat(Moves, round =>
        {
            byte[] value = LoopFixture.RandomBytes(3_000_000 + round, seed: round);
            Assert.Equal("+OK", client.Call("SET", "large", value).ToString());
            // More than the socket holds, and more than may wait unsent.
            foreach (Reply reply in client.Pipeline(Enumerable.Repeat<object[]>(["GET", "large"], 8))) Assert.True(value.AsSpan().SequenceEqual(reply.Bytes));
        });
    }

    [Theory]
    [MemberData(nameof(Servers))]
    public void Subscribers_and_trackers_get_every_push_once_and_in_order(string backend, int workers, bool usesTls)
    {
        using var server = new MovingServer(backend, workers, usesTls);
        using var shuffler = new Shuffler(server.Server);
        using RespClient publisher = server.Connect(), subscriber = server.Connect(), tracker = server.Connect();
        subscriber.Expect("SUBSCRIBE news => [subscribe, news, :1]");
        tracker.Call("HELLO", 3);
        tracker.Expect("CLIENT TRACKING ON => +OK");
        publisher.Expect("SET k 0 => +OK");
        shuffler.Repeat(3 * Moves, round =>
        {
            tracker.Expect($"GET k => {round}");
            string[] messages = [.. Enumerable.Range(0, 1 + round % 20).Select(step => $"{round}.{step}")];
            Assert.All(publisher.Pipeline(messages.Select(message => (object[])["PUBLISH", "news", message])), reply => Assert.Equal(1, reply.Integer));
            publisher.Expect($"INCR k => :{round + 1}");
            foreach (string message in messages) Assert.Equal($"[message, news, {message}]", subscriber.Read().ToString());
            Assert.Equal(">[invalidate, [k]]", tracker.Read().ToString());
        });
        subscriber.Expect("PING => [pong, ]");
    }

    [Theory]
    [MemberData(nameof(Servers))]
    public void Blocked_clients_are_served_or_time_out_and_go_on_with_their_pipelines(string backend, int workers, bool usesTls)
    {
        using var server = new MovingServer(backend, workers, usesTls);
        using var shuffler = new Shuffler(server.Server);
        using RespClient producer = server.Connect(), consumer = server.Connect();
        shuffler.Repeat(2 * Moves, round =>
        {
            consumer.SendRaw([.. RespClient.Encode("BRPOP", "a", "b", "c", 0), .. RespClient.Encode("ECHO", round)]);
            if (round % 10 == 0) producer.Expect("BLPOP nothing 0.01 => nil");
            producer.Expect($"LPUSH {"abc"[round % 3]} {round} => :1");
            Assert.Equal($"[{"abc"[round % 3]}, {round}]", consumer.Read().ToString());
            Assert.Equal($"{round}", consumer.Read().ToString());
        });
    }

    [Theory]
    [MemberData(nameof(Servers))]
    public async Task Transactions_under_appendfsync_always_are_each_answered_and_logged_once(string backend, int workers, bool usesTls)
    {
        using var directory = new TempDirectory();
        string[] durable = ["--dir", directory.Path, "--appendonly", "yes", "--appendfsync", "always"];
        int total = 0;
        using (var server = new MovingServer(backend, workers, usesTls, durable))
        {
            using var shuffler = new Shuffler(server.Server);
            await Task.WhenAll(Enumerable.Range(0, 3).Select(id => LoopFixture.Background(() =>
            {
                using RespClient client = server.Connect();
                shuffler.Repeat(3 * Moves, round =>
                {
                    client.Expect("MULTI => +OK \n INCR a => +QUEUED");
                    Reply[] replies = client.Pipeline([["INCR", "b"], ["INCR", $"own{id}"], ["EXEC"], ["GET", $"own{id}"]]);
                    Assert.Equal($"[{replies[2][0]}, {replies[2][0]}, :{round + 1}] {round + 1}", $"{replies[2]} {replies[3]}");
                    Interlocked.Increment(ref total);
                });
            })));
        }

        using var restarted = new TestServer(durable);
        using RespClient reader = restarted.Connect();
        reader.Expect($"MGET a b => [{total}, {total}]");
    }

    [Theory]
    [MemberData(nameof(Servers))]
    public void Kills_and_hang_ups_close_a_moving_connection(string backend, int workers, bool usesTls)
    {
        using var server = new MovingServer(backend, workers, usesTls);
        using var shuffler = new Shuffler(server.Server);
        using RespClient admin = server.Connect();
        shuffler.Repeat(Moves, round =>
        {
            using RespClient client = server.Connect();
            var session = server.SessionOf(client);
            if (round % 2 == 0) client.Send("BLPOP", "nothing", 0);
            session.MoveTo(server.Server.Context.Threads.Io.First(thread => thread != session.Home));
            if (round % 4 < 2) admin.Expect($"CLIENT KILL ID {session.Client.Id} => :1");
            else client.Socket.Shutdown(SocketShutdown.Send);
            Assert.True(client.IsClosedByServer());
        });
        Eventually.Equal("1", () => admin.Info("connected_clients"));
    }
}
