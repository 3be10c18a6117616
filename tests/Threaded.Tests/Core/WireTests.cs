using System.Net;
using System.Net.Sockets;
using System.Text;
using Threaded.Engine.Clients;
using Threaded.Tests.Support;

namespace Threaded.Tests.Core;

/// <summary>What a client meets on the wire, on every transport.</summary>
public sealed class WireTests
{
    public static TheoryData<string> Backends => ["auto", "epoll", "dotnetty"];

    [Theory]
    [MemberData(nameof(Backends))]
    public void Requests_may_be_cut_at_any_byte_and_may_be_inline(string backend)
    {
        using var server = new TestServer("--io-backend", backend);
        using RespClient client = server.Connect();
        byte[] requests = [.. RespClient.Encode("SET", "k", "a\r\nb"), .. "\r\n*0\r\nget k\nECHO \"x\\x41 y\"\r\nHELLO 3\r\nGET none\r\n"u8];

        foreach (byte next in requests) client.SendRaw([next]);

        Assert.Equal(["+OK", "a\r\nb", "xA y"], Enumerable.Range(0, 3).Select(_ => client.Read().ToString()));
        Assert.Equal('%', client.Read().Type);
        Assert.Equal("_", client.ReadLine());
    }

    [Fact]
    public void Pipelined_requests_that_start_alike_each_run_as_sent()
    {
        using var server = new TestServer();
        using RespClient client = server.Connect();
        string[] exchanges =
        [
            "SET a 1 => +OK", "SET bb 22 => +OK", "SET a 3 GET => 1", "GET a => 3", "GET bb => 22", "get a => 3", "DEL bb => :1", "GET bb => nil",
            "MGET a bb => [3, nil]", "MGET bb a => [nil, 3]", "OBJECT REFCOUNT a => :1", "OBJECT ENCODING a => int", "ACL WHOAMI => default",
            "ACL USERS => [default]", "GET a b => -ERR wrong number of arguments for 'get' command", "GET c d => -ERR wrong number of arguments for 'get' command",
            "MULTI => +OK", "INCR a => +QUEUED", "INCR a => +QUEUED", "EXEC => [:4, :5]", "ECHO long-enough => long-enough",
        ];
        string[][] parts = [.. exchanges.Select(exchange => exchange.Split(" => "))];

        Reply[] replies = client.Pipeline(parts.Select(part => part[0].Split(' ').ToArray<object>()));

        Assert.Equal(parts.Select(part => part[1]), replies.Select(reply => reply.ToString()));
    }

    [Theory]
    [InlineData("*x\r\n", "invalid multibulk length")]
    [InlineData("*3000000000\r\n", "invalid multibulk length")]
    [InlineData("*1\r\nfoo\r\n", "expected '$', got 'f'")]
    [InlineData("*1\r\n$-1\r\n", "invalid bulk length")]
    [InlineData("*1\r\n$536870913\r\n", "invalid bulk length")]
    [InlineData("GET \"open\r\n", "unbalanced quotes in request")]
    public void A_protocol_error_closes_only_that_connection_after_earlier_replies(string garbage, string reason)
    {
        using var server = new TestServer("--io-threads", "1");
        using RespClient client = server.Connect(), bystander = server.Connect();

        client.SendRaw(Encoding.ASCII.GetBytes($"SET k v\r\n{garbage}SET k lost\r\n"));

        Assert.Equal("+OK", client.ReadLine());
        Assert.Equal($"-ERR Protocol error: {reason}", client.ReadLine());
        Assert.True(client.IsClosedByServer());
        bystander.Expect("GET k => v");
    }

    [Fact]
    public void Memory_follows_the_bytes_received_and_not_a_declared_length()
    {
        using var server = new TestServer();
        using RespClient client = server.Connect();
        client.SendRaw("*2000000000\r\n$536870912\r\nabc"u8);
        Eventually.True(() => Session(server)?.Connection.Input.Length == 28, "the bytes to arrive");
        Assert.InRange(Session(server)!.Connection.Input.Array.Length, 28, 64 * 1024);
    }

    [Fact]
    public void Input_beyond_the_query_buffer_limit_closes_the_connection()
    {
        using var server = new TestServer("--client-query-buffer-limit", "1mb");
        using RespClient client = server.Connect(), bystander = server.Connect();
        client.SendRaw([.. "*1\r\n$5000000\r\n"u8, .. new byte[1024 * 1024]]);
        Assert.True(client.IsClosedByServer());
        Assert.Equal("1", bystander.Info("client_query_buffer_limit_disconnections"));
    }

    [Theory]
    [MemberData(nameof(Backends))]
    public void A_client_that_does_not_read_is_held_back_and_then_gets_every_reply(string backend)
    {
        const int Reads = 1500;
        using var server = new TestServer("--io-backend", backend);
        using RespClient client = server.Connect();
        byte[] value = new byte[100_000];
        new Random(1).NextBytes(value);
        client.Call("SET", "big", value);

        client.SendRaw([.. Enumerable.Repeat(RespClient.Encode("GET", "big"), Reads).SelectMany(request => request), .. RespClient.Encode("SET", "done", 1)]);
        Eventually.True(() => Session(server)!.UnsentBytes >= 16 * 1024 * 1024, "replies to back up");
        using RespClient other = server.Connect();
        other.Expect("GET done => nil");
        Assert.InRange(Session(server)!.UnsentBytes, 0, 17 * 1024 * 1024);

        for (int read = 0; read < Reads; read++) Assert.True(client.Read().Bytes.AsSpan().SequenceEqual(value));
        Assert.Equal("+OK", client.Read().ToString());
    }

    [Theory]
    [MemberData(nameof(Backends))]
    public void A_pipeline_that_is_written_whole_before_any_read_does_not_deadlock(string backend)
    {
        using var server = new TestServer("--io-backend", backend);
        using RespClient client = server.Connect();
        byte[] request = RespClient.Encode("ECHO", new byte[50_000]);
        for (int sent = 0; sent < 800; sent++) client.SendRaw(request);
        for (int read = 0; read < 800; read++) Assert.Equal(50_000, client.Read().Bytes.Length);
    }

    [Theory]
    [MemberData(nameof(Backends))]
    public void Commands_sent_just_before_a_half_close_run_and_are_answered(string backend)
    {
        using var server = new TestServer("--io-backend", backend);
        using RespClient client = server.Connect();
        client.SendRaw([.. Enumerable.Repeat(RespClient.Encode("INCR", "n"), 1000).SelectMany(request => request)]);
        client.Socket.Shutdown(SocketShutdown.Send);
        for (int count = 1; count <= 1000; count++) Assert.Equal(count, client.Read().Integer);
        Assert.True(client.IsClosedByServer());
    }

    [Theory]
    [MemberData(nameof(Backends))]
    public void IPv6_and_Unix_sockets_serve_the_same_data(string backend)
    {
        using var server = new TestServer("--io-backend", backend, "--bind", "127.0.0.1", "-::1", "--unixsocket", "t.sock", "--unixsocketperm", "700");
        using var overUnix = new RespClient(new UnixDomainSocketEndPoint(Path.Combine(server.Directory, "t.sock")));
        overUnix.Expect("SET k v => +OK");
        bool hasIPv6 = !server.Log.Contains("Could not create server TCP listening socket ::1");
        using var overTcp = new RespClient(new IPEndPoint(hasIPv6 ? IPAddress.IPv6Loopback : IPAddress.Loopback, server.Port));
        overTcp.Expect("GET k => v");
    }

    [Fact]
    public void A_client_that_speaks_HTTP_is_dropped_before_its_body_runs()
    {
        using var server = new TestServer();
        using RespClient browser = server.Connect(), other = server.Connect();
        browser.SendRaw("POST / HTTP/1.1\r\nHost: localhost\r\n\r\nSET k planted\r\n"u8);
        Assert.True(browser.IsClosedByServer());
        other.Expect("GET k => nil");
    }

    [Fact]
    public void Users_text_cannot_forge_a_reply_or_a_log_line()
    {
        using var server = new TestServer();
        using RespClient client = server.Connect();
        Assert.Equal("-ERR unknown command 'a  +OK', with args beginning with: ", client.Call("a\r\n+OK").ToString());
        client.Call("DEBUG", "LOG", "one\ntwo\u001b");
        Assert.Contains(@"DEBUG LOG: one\x0atwo\x1b", server.Log);
    }

    private static NetworkSession? Session(TestServer server) => server.Context.Clients.All.FirstOrDefault()?.Session;
}
