using System.Net;
using System.Net.Security;
using System.Net.Sockets;
using Threaded.Io;
using static Threaded.Tests.Io.LoopFixture;

namespace Threaded.Tests.Io;

public sealed class ConnectAttemptTests : IDisposable
{
    private const int LongMs = 60_000;

    private readonly TestCertificate _certificate = new();

    public void Dispose() => _certificate.Dispose();

    [Theory]
    [MemberData(nameof(BackendsBothWays), MemberType = typeof(LoopFixture))]
    public void It_connects_by_name_with_TLS_and_by_path_without(string backend, bool unix)
    {
        using var server = new LoopFixture(backend, connection =>
        {
            if (!unix) connection.StartTls(_certificate.Server);
            Echo(connection);
        }, unix);
        ConnectOptions options = unix
            ? new ConnectOptions(server.EndPoint, LongMs)
            : new ConnectOptions(new DnsEndPoint("localhost", ((IPEndPoint)server.EndPoint).Port), LongMs)
            {
                SourceAddress = IPAddress.Loopback,
                Tls = _certificate.TrustingClient,
            };

        Connection connection = Assert.IsType<Connection>(Outcome(server, options));
        server.Loop.Post(() =>
        {
            connection.Output.Write("hello"u8);
            connection.Flush();
        });

        server.WaitUntil(() => connection.Input.Unread.SequenceEqual("hello"u8));
        Assert.Equal(server.EndPoint.ToString(), connection.RemoteEndPoint?.ToString());
    }

    [Fact]
    public void It_reports_a_refusal_a_missing_file_and_an_untrusted_certificate()
    {
        using var server = new LoopFixture("Auto", connection => connection.StartTls(_certificate.Server));
        using var notListening = new Socket(AddressFamily.InterNetwork, SocketType.Stream, ProtocolType.Tcp);
        notListening.Bind(new IPEndPoint(IPAddress.Loopback, 0));
        var distrusting = new SslClientAuthenticationOptions { TargetHost = "localhost" };

        Assert.Contains("refused", (string)Outcome(server, new ConnectOptions(notListening.LocalEndPoint!, LongMs)));
        Assert.Equal("No such file or directory",
            Outcome(server, new ConnectOptions(new UnixDomainSocketEndPoint(NewSocketPath()), LongMs)));
        Assert.Contains("UntrustedRoot", (string)Outcome(server, new ConnectOptions(server.EndPoint, LongMs) { Tls = distrusting }));
    }

    [Fact]
    public void A_silent_peer_times_the_handshake_out()
    {
        using var server = new LoopFixture("Auto", _ => { });

        Assert.Equal("Connection timed out",
            Outcome(server, new ConnectOptions(server.EndPoint, 50) { Tls = _certificate.TrustingClient }));
    }

    [Fact]
    public void A_cancelled_attempt_closes_its_socket_and_calls_nothing()
    {
        Connection? accepted = null;
        int calls = 0;
        using var server = new LoopFixture("Auto", connection => accepted = connection);

        server.Loop.Post(() =>
            ConnectAttempt.Start(server.Loop, new ConnectOptions(server.EndPoint, LongMs), _ => calls++, _ => calls++).Cancel());

        server.WaitUntil(() => accepted is { InputEnded: true });
        Assert.Equal(0, calls);
    }

    private static object Outcome(LoopFixture server, ConnectOptions options)
    {
        object? outcome = null;
        server.Loop.Post(() => ConnectAttempt.Start(server.Loop, options, connection => outcome = connection, reason => outcome = reason));
        server.WaitUntil(() => outcome is not null);
        return outcome!;
    }
}
