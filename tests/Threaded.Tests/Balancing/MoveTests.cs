using Threaded.Engine.Clients;
using Threaded.Engine.Execution;
using Threaded.Tests.Aof;
using Threaded.Tests.Support;

namespace Threaded.Tests.Balancing;

/// <summary>Single moves, each at a chosen moment.</summary>
public sealed class MoveTests
{
    public static TheoryData<string> Backends => ["auto", "epoll"];

    [Theory]
    [MemberData(nameof(Backends))]
    public void A_move_is_counted_and_the_client_then_uses_its_new_thread(string backend)
    {
        using var server = new MovingServer(backend);
        using RespClient client = server.Connect();
        NetworkSession session = server.SessionOf(client);
        client.Expect("SELECT 3 => +OK \n SET k v => +OK");
        Assert.Equal("0", client.Info("connection_moves"));

        server.Move(session);

        long before = session.Home.Keyspace.Statistics.TotalCalls();
        client.Expect("GET k => v");
        Assert.Equal(before + 1, session.Home.Keyspace.Statistics.TotalCalls());
        Assert.Same(session.Home.Loop.Segments, session.Client.Segments);
        Assert.Same(session.Home.Loop.Segments, session.Client.Reply.Output.Pool);
        Assert.Same(session.Home.Loop.Segments, session.Connection.Output.Pool);
        Assert.Same(session.Home.Loop.ReceiveArrays, session.Connection.Input.Pool);
        int home = server.Server.Context.Threads.Io.ToList().IndexOf(session.Home);
        for (int index = 0; index < 3; index++) Assert.StartsWith($"clients={(index == home ? 1 : 0)},", client.Info($"io_thread_{index}"));
        Assert.Equal("1", client.Info("connection_moves"));
        client.Expect("CONFIG RESETSTAT => +OK");
        Assert.Equal("0", client.Info("connection_moves"));
    }

    [Theory]
    [InlineData("auto", false)]
    [InlineData("auto", true)]
    [InlineData("epoll", false)]
    [InlineData("epoll", true)]
    public void What_happens_to_a_client_as_it_moves_is_seen_to_when_it_arrives(string backend, bool hasLeft)
    {
        using var server = new MovingServer(backend);
        using RespClient client = server.Connect(), other = server.Connect();
        NetworkSession session = server.SessionOf(client), otherSession = server.SessionOf(other);
        client.Call("HELLO", 3);
        client.Call("SUBSCRIBE", "news");

        DuringAMove(() => other.Expect("PUBLISH news hello => :1"));
        Assert.Equal(">[message, news, hello]", client.Read().ToString());

        DuringAMove(() => client.Send("BLPOP", "jobs", 0));
        Eventually.True(() => session.Client.Suspension is not null, "the client to block");

        DuringAMove(() => other.Expect("LPUSH jobs one => :1"));
        Assert.Equal("[jobs, one]", client.Read().ToString());

        DuringAMove(session.Client.Kill);
        Assert.True(client.IsClosedByServer());

        void DuringAMove(Action happen)
        {
            IoThread destination = server.Server.Context.Threads.Io.First(thread => thread != session.Home && thread != otherSession.Home);
            var happened = new TaskCompletionSource();
            var held = new TaskCompletionSource();
            (hasLeft ? destination : session.Home).Loop.Post(() =>
            {
                held.SetResult();
                happened.Task.Wait(60_000);
            });
            Assert.True(held.Task.Wait(60_000));
            session.MoveTo(destination);
            if (hasLeft) Eventually.True(() => session.Connection.Loop == destination.Loop, "the connection to leave");
            happen();
            happened.SetResult();
            Eventually.True(() => session.Home == destination || session.Client.IsKilled, "the connection to arrive");
        }
    }

    [Theory]
    [MemberData(nameof(Backends))]
    public void A_blocked_client_times_out_however_often_it_moves(string backend)
    {
        using var server = new MovingServer(backend);
        using RespClient client = server.Connect();
        NetworkSession session = server.SessionOf(client);
        client.Send("BLPOP", "nothing", 0.5);

        Eventually.True(
            () =>
            {
                server.Move(session);
                return client.Socket.Available > 0;
            },
            "the timeout");

        Assert.True(client.Read().IsNull);
    }

    [Theory]
    [MemberData(nameof(Backends))]
    public void A_reader_that_has_stopped_gets_all_its_replies_from_the_new_thread(string backend)
    {
        using var server = new MovingServer(backend);
        using RespClient client = server.Connect();
        NetworkSession session = server.SessionOf(client);
        string value = new('v', 8_000_000);
        client.Call("SET", "k", value);
        client.SendRaw([.. RespClient.Encode("GET", "k"), .. RespClient.Encode("GET", "k"), .. RespClient.Encode("INCR", "done")]);
        using RespClient other = server.Connect();
        Eventually.Equal("1", () => other.Run("GET done"));

        server.Move(session);

        Assert.Equal([value, value, ":1"], Enumerable.Range(0, 3).Select(_ => client.Read().ToString()));
    }

    [Theory]
    [MemberData(nameof(Backends))]
    public void A_reply_that_waits_for_an_fsync_still_waits_after_a_move(string backend)
    {
        using var faulty = new FaultyServer("--appendfsync", "always", "--io-backend", backend);
        (TestServer server, RespClient client) = (faulty.Server, faulty.Client);
        NetworkSession session = server.Context.Clients.Find(client.Call("CLIENT", "ID").Integer)!.Session!;
        faulty.Stall("sync", "incr");
        client.Send("SET", "k", "v");
        faulty.WaitUntilStalled();

        // The second move begins only after the first thread has had its chance to send.
        for (int move = 0; move < 2; move++)
        {
            IoThread other = server.Context.Threads.Io.First(thread => thread != session.Home);
            session.MoveTo(other);
            Eventually.True(() => session.Home == other, "the move");
        }

        Assert.Equal(0, client.Socket.Available);
        faulty.Unstall();
        Assert.Equal("+OK", client.Read().ToString());
    }

    [Theory]
    [MemberData(nameof(Backends))]
    public void A_server_that_stops_closes_the_connections_that_are_on_their_way(string backend)
    {
        for (int round = 0; round < 5; round++)
        {
            using var server = new MovingServer(backend);
            RespClient[] clients = [.. Enumerable.Range(0, 30).Select(_ => server.Connect())];
            NetworkSession[] sessions = [.. clients.Select(server.SessionOf)];
            using (var shuffler = new Shuffler(server.Server, round))
            {
                Eventually.True(() => shuffler.Moves > 0, "a move");
                server.Server.Dispose();
            }
            Assert.All(sessions, session => Assert.True(session.Connection.IsClosed));
            foreach (RespClient client in clients) client.Dispose();
        }
    }

    [Fact]
    public void A_replica_keeps_its_thread_and_its_stream()
    {
        using var primary = new MovingServer("auto", arguments: ["--repl-diskless-sync-delay", "0"]);
        using var shuffler = new Shuffler(primary.Server);
        using var replica = new TestServer("--replicaof", "127.0.0.1", $"{primary.Server.Port}");
        using RespClient writer = primary.Connect(), reader = replica.Connect();
        Eventually.Equal("up", () => reader.Info("master_link_status"));
        NetworkSession link = primary.Server.Context.Clients.Sessions.Single(session => session.Client.Role == ClientRole.Replica);
        IoThread home = link.Home;
        long last = 0;

        shuffler.Repeat(50, _ =>
        {
            last = writer.Call("INCR", "k").Integer;
            Assert.Same(home, link.Home);
        });

        Eventually.Equal($"{last}", () => reader.Run("GET k"));
        Assert.Equal("1", writer.Info("sync_full"));
    }

    [Fact]
    public void On_DotNetty_a_connection_stays_and_goes_on()
    {
        using var server = new MovingServer("dotnetty");
        using RespClient client = server.Connect();
        using var shuffler = new Shuffler(server.Server);
        NetworkSession session = server.SessionOf(client);
        for (int step = 1; step <= 100; step++)
        {
            session.MoveTo(server.Server.Context.Threads.Io[step % 3]);
            client.Expect($"INCR k => :{step}");
        }
        Assert.Equal("0", client.Info("connection_moves"));
    }
}
