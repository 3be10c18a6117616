using System.Net.Sockets;
using Threaded.Io;
using static Threaded.Tests.Io.LoopFixture;

namespace Threaded.Tests.Io;

public class TransportTests
{
    private const int Megabyte = 1024 * 1024;

    [Fact]
    public void Auto_takes_the_best_backend_that_works_and_explains_the_others()
    {
        List<string> skipped = [];
        IoBackend best = Transports.Resolve(IoBackend.Auto, skipped.Add, loops: 3);

        IoBackend[] better = [.. Enum.GetValues<IoBackend>().Where(backend => backend > IoBackend.Auto && backend < best)];
        Assert.Equal(skipped,
            better.Select(backend => Assert.Throws<NotSupportedException>(() => Transports.Resolve(backend, Assert.Fail, 3)).Message));
        Assert.Equal(best, Transports.Resolve(best, Assert.Fail));
    }

    [Theory]
    [MemberData(nameof(BackendsBothWays), MemberType = typeof(LoopFixture))]
    public async Task A_long_stream_comes_back_whole_after_a_half_close(string backend, bool unix)
    {
        using var server = new LoopFixture(backend, Echo, unix);
        using NetworkStream client = server.Connect();
        byte[] sent = RandomBytes(12 * Megabyte);

        Task writing = Background(() =>
        {
            var random = new Random(2);
            for (int offset = 0, size; offset < sent.Length; offset += size)
                client.Write(sent, offset, size = Math.Min(sent.Length - offset, 1 << random.Next(21)));
            client.Socket.Shutdown(SocketShutdown.Send);
        });

        Assert.True(ReadToEnd(client).AsSpan().SequenceEqual(sent));
        await writing;
    }

    [Theory]
    [MemberData(nameof(BackendsBothWays), MemberType = typeof(LoopFixture))]
    public void A_reply_survives_closing_over_unread_input(string backend, bool unix)
    {
        byte[] reply = RandomBytes(10 * Megabyte);
        Connection? accepted = null;
        using var server = new LoopFixture(backend, connection => (accepted = connection).SetReceiving(false), unix);
        using NetworkStream client = server.Connect();
        server.WaitUntil(() => accepted is not null);
        client.Write(new byte[20_000]);

        server.Loop.Post(() =>
        {
            Handle(accepted!, () =>
            {
                if (accepted!.Output.IsEmpty) accepted.Close();
            });
            accepted!.WatchOutput = true;
            accepted.Output.Write(reply);
            accepted.Flush();
        });

        Assert.True(ReadToEnd(client).AsSpan().SequenceEqual(reply));
    }

    [Theory]
    [MemberData(nameof(BackendsBothWays), MemberType = typeof(LoopFixture))]
    public void A_half_closed_peer_that_does_not_read_leaves_the_loop_asleep_and_later_gets_everything(string backend, bool unix)
    {
        byte[] reply = RandomBytes(16 * Megabyte);
        Connection? accepted = null;
        using var server = new LoopFixture(backend, connection => accepted = connection, unix);
        using NetworkStream client = server.Connect();
        client.Socket.Shutdown(SocketShutdown.Send);
        server.WaitUntil(() => accepted is { InputEnded: true });

        int passes = 0;
        server.Loop.Post(() =>
        {
            server.Loop.PassEnding = () => passes++;
            accepted!.Output.Write(reply);
            accepted.Flush();
        });
        Thread.Sleep(100);

        Assert.InRange(server.OnLoop(() => passes), 0, 200);
        var received = new byte[reply.Length];
        client.ReadExactly(received);
        Assert.True(received.AsSpan().SequenceEqual(reply));
    }

    [Theory]
    [MemberData(nameof(BackendsBothWays), MemberType = typeof(LoopFixture))]
    public void An_end_that_arrives_together_with_data_is_noticed(string backend, bool unix)
    {
        foreach (bool reset in new[] { false, true })
        {
            Connection? accepted = null;
            using var server = new LoopFixture(backend, connection => accepted = connection, unix);
            using NetworkStream client = server.Connect();
            client.Write("a"u8);
            server.WaitUntil(() => accepted is { Input.Length: 1 });

            server.WhileHeld(() =>
            {
                client.Write("b"u8);
                if (reset) client.Socket.Close(0);
                else client.Socket.Shutdown(SocketShutdown.Send);
            });

            server.WaitUntil(() => accepted!.InputEnded);
            if (!reset) Assert.Equal("ab"u8.ToArray(), server.OnLoop(() => accepted!.Input.Unread.ToArray()));
        }
    }

    [Theory]
    [MemberData(nameof(BackendsBothWays), MemberType = typeof(LoopFixture))]
    public void A_peer_that_leaves_during_a_send_breaks_the_connection(string backend, bool unix)
    {
        Connection? accepted = null;
        using var server = new LoopFixture(backend, connection =>
        {
            accepted = connection;
            connection.Output.Write(new byte[16 * Megabyte]);
            connection.Flush();
        }, unix);

        using (NetworkStream client = server.Connect()) client.ReadByte();

        server.WaitUntil(() => accepted!.IsBroken);
        Assert.False(string.IsNullOrEmpty(accepted!.FailureReason));
        server.Loop.Post(accepted.Close);
        server.WaitUntil(() => accepted.Output.IsEmpty);
    }

    [Theory]
    [MemberData(nameof(Backends), MemberType = typeof(LoopFixture))]
    public async Task A_paused_connection_stops_reading_and_loses_nothing(string backend)
    {
        byte[] sent = RandomBytes(12 * Megabyte);
        Connection? accepted = null;
        using var server = new LoopFixture(backend, connection => Handle(accepted = connection, () => connection.SetReceiving(false)));
        using NetworkStream client = server.Connect();
        Task writing = Background(() => client.Write(sent));

        server.WaitUntil(() => accepted is { Input.Length: > 0 });
        Thread.Sleep(50);
        Assert.InRange(server.OnLoop(() => accepted!.Input.Length), 1, 3 * Megabyte);

        server.Loop.Post(() =>
        {
            accepted!.Handler = null;
            accepted.SetReceiving(true);
        });
        await writing;
        server.WaitUntil(() => accepted!.Input.Length == sent.Length);
        Assert.True(server.OnLoop(() => accepted!.Input.Unread.SequenceEqual(sent)));
    }

    [Theory]
    [MemberData(nameof(Backends), MemberType = typeof(LoopFixture))]
    public async Task A_flood_neither_starves_others_nor_swells_a_pass(string backend)
    {
        int connections = 0, largestPass = 0;
        using var server = new LoopFixture(backend, connection =>
        {
            if (connections++ > 0) Echo(connection);
            else Handle(connection, () =>
            {
                largestPass = Math.Max(largestPass, connection.Input.Length);
                connection.Input.Consume(connection.Input.Length);
            });
        });
        using NetworkStream flooder = server.Connect(), polite = server.Connect();
        using var stop = new CancellationTokenSource();
        Task flooding = Background(() =>
        {
            for (var chunk = new byte[4 * Megabyte]; !stop.IsCancellationRequested;) flooder.Write(chunk);
        });

        server.WaitUntil(() => largestPass > 0);
        for (int round = 0; round < 30; round++)
        {
            polite.WriteByte((byte)round);
            Assert.Equal(round, polite.ReadByte());
        }
        await stop.CancelAsync();
        await flooding;
        Assert.InRange(server.OnLoop(() => largestPass), 1, 3 * Megabyte);
    }

    [Theory]
    [MemberData(nameof(Backends), MemberType = typeof(LoopFixture))]
    public void More_connections_than_any_queue_holds_are_served_at_once_and_closed_on_disposal(string backend)
    {
        const int Count = 1200;
        List<Connection> accepted = [];
        NetworkStream[] clients;
        using (var server = new LoopFixture(backend, connection =>
        {
            accepted.Add(connection);
            Echo(connection);
        }))
        {
            clients = [.. Enumerable.Range(0, Count).Select(_ => server.Connect())];
            server.WaitUntil(() => accepted.Count == Count);

            server.WhileHeld(() => Array.ForEach(clients, client => client.Write(BitConverter.GetBytes((long)client.Socket.Handle))));
            var echoed = new byte[sizeof(long)];
            foreach (NetworkStream client in clients)
            {
                client.ReadExactly(echoed);
                Assert.Equal(client.Socket.Handle, BitConverter.ToInt64(echoed));
            }

            server.Loop.Post(() => accepted.ForEach(connection =>
            {
                connection.Output.Write(RandomBytes(20_000, seed: ((System.Net.IPEndPoint)connection.RemoteEndPoint!).Port));
                connection.Flush();
            }));
            var pushed = new byte[20_000];
            foreach (NetworkStream client in clients)
            {
                client.ReadExactly(pushed);
                Assert.True(pushed.AsSpan().SequenceEqual(RandomBytes(20_000,
                    seed: ((System.Net.IPEndPoint)client.Socket.LocalEndPoint!).Port)));
            }
        }

        foreach (NetworkStream client in clients)
        {
            using (client) Assert.Equal(-1, client.ReadByte());
        }
    }

    [Theory]
    [MemberData(nameof(Backends), MemberType = typeof(LoopFixture))]
    public void Reused_descriptors_never_get_an_earlier_connections_bytes(string backend)
    {
        using var server = new LoopFixture(backend, connection => Handle(connection, () =>
        {
            connection.Output.Write(connection.Input.Unread);
            connection.Flush();
            connection.Close();
        }));

        for (byte round = 0; round < 200; round++)
        {
            using NetworkStream client = server.Connect();
            client.WriteByte(round);
            Assert.Equal([round], ReadToEnd(client));
        }
    }

    [Theory]
    [InlineData("Uring")]
    [InlineData("Epoll")]
    public void Requests_allocate_nothing_on_the_Linux_transports(string backend)
    {
        using var server = new LoopFixture(backend, Echo);
        using NetworkStream client = server.Connect();
        long AllocatedAfter(int rounds)
        {
            for (int round = 0; round < rounds; round++)
            {
                client.WriteByte(7);
                Assert.Equal(7, client.ReadByte());
            }
            return server.OnLoop(GC.GetAllocatedBytesForCurrentThread);
        }

        long before = AllocatedAfter(10);
        long perRequest = (AllocatedAfter(1000) - before) / 1000;

        Assert.InRange(perRequest, 0, OperatingSystem.IsLinux() ? 8 : 4096);
    }

    [Theory]
    [MemberData(nameof(Backends), MemberType = typeof(LoopFixture))]
    public void Timers_and_posts_wake_a_sleeping_loop_and_waking_a_disposed_one_is_harmless(string backend)
    {
        using var fired = new ManualResetEventSlim();
        var server = new LoopFixture(backend, Echo);
        using (server)
        {
            for (int round = 0; round < 500; round++) Assert.Equal(round, server.OnLoop(() => round));
            server.Loop.Post(() => server.Loop.Timers.Schedule(20, fired.Set));
            Assert.True(fired.Wait(Patience));
        }
        server.Loop.Transport.Wake();
    }
}
