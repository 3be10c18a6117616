using System.Net.Security;
using System.Net.Sockets;
using System.Security.Authentication;
using Threaded.Io;
using static Threaded.Tests.Io.LoopFixture;

namespace Threaded.Tests.Io;

public sealed class TlsTests : IDisposable
{
    private readonly TestCertificate _certificate = new();

    public void Dispose() => _certificate.Dispose();

    [Theory]
    [MemberData(nameof(BackendsBothWays), MemberType = typeof(LoopFixture))]
    public async Task A_long_stream_comes_back_whole_after_a_half_close(string backend, bool oldProtocol)
    {
        using var server = new LoopFixture(backend, EchoOverTls);
        using NetworkStream socket = server.Connect();
        using var client = new SslStream(socket);
        SslClientAuthenticationOptions options = _certificate.TrustingClient;
#pragma warning disable CA5398 // The test is about this version.
        if (oldProtocol) options.EnabledSslProtocols = SslProtocols.Tls12;
#pragma warning restore CA5398
        client.AuthenticateAsClient(options);
        byte[] sent = RandomBytes(8 * 1024 * 1024);

        Task writing = Background(() =>
        {
            client.Write(sent);
            socket.Socket.Shutdown(SocketShutdown.Send);
        });

        Assert.True(ReadToEnd(client).AsSpan().SequenceEqual(sent));
        await writing;
    }

    [Theory]
    [MemberData(nameof(Backends), MemberType = typeof(LoopFixture))]
    public void Output_written_before_the_handshake_follows_it_without_further_input(string backend)
    {
        byte[] greeting = RandomBytes(1024 * 1024);
        using var server = new LoopFixture(backend, connection =>
        {
            connection.StartTls(_certificate.Server);
            connection.Output.Write(greeting);
            connection.Flush();
        });
        using var client = new SslStream(server.Connect());
        client.AuthenticateAsClient(_certificate.TrustingClient);

        var received = new byte[greeting.Length];
        client.ReadExactly(received);

        Assert.True(received.AsSpan().SequenceEqual(greeting));
    }

    [Theory]
    [MemberData(nameof(BackendsBothWays), MemberType = typeof(LoopFixture))]
    public void Plaintext_breaks_the_connection_with_a_reason_and_never_reaches_the_input(string backend, bool afterHandshake)
    {
        Connection? accepted = null;
        using var server = new LoopFixture(backend, connection => (accepted = connection).StartTls(_certificate.Server));
        using NetworkStream socket = server.Connect();
        using var client = new SslStream(socket);
        if (afterHandshake)
        {
            client.AuthenticateAsClient(_certificate.TrustingClient);
            server.WaitUntil(() => !accepted!.IsHandshaking);
        }

        socket.Write("*1\r\n$4\r\nPING\r\n"u8);
        socket.Socket.Shutdown(SocketShutdown.Send);

        server.WaitUntil(() => accepted is { IsBroken: true });
        Assert.StartsWith(afterHandshake ? "TLS error: " : "TLS handshake failed: ", accepted!.FailureReason);
        Assert.Equal(0, accepted.Input.Length);
    }

    [Theory]
    [MemberData(nameof(Backends), MemberType = typeof(LoopFixture))]
    public void A_client_without_the_required_certificate_is_never_heard(string backend)
    {
        Connection? accepted = null;
        SslServerAuthenticationOptions options = _certificate.Server;
        options.ClientCertificateRequired = true;
        using var server = new LoopFixture(backend, connection => (accepted = connection).StartTls(options));

        server.Loop.Post(() => ConnectAttempt.Start(
            server.Loop,
            new ConnectOptions(server.EndPoint, 60_000) { Tls = _certificate.TrustingClient },
            connection =>
            {
                connection.Output.Write("PING\r\n"u8);
                connection.Flush();
            },
            _ => { }));

        server.WaitUntil(() => accepted is { IsBroken: true });
        Assert.True(accepted!.IsHandshaking);
        Assert.Equal(0, accepted.Input.Length);
    }

    private void EchoOverTls(Connection connection)
    {
        connection.StartTls(_certificate.Server);
        Echo(connection);
    }
}
