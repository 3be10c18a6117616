using System.Net;
using System.Net.Security;
using System.Net.Sockets;

namespace Threaded.Io;

/// <summary>Where and how to connect.</summary>
/// <param name="EndPoint">An IP or Unix end point, or a <see cref="DnsEndPoint"/> with a name or an address.</param>
/// <param name="TimeoutMs">For resolving, connecting and the TLS handshake together.</param>
internal sealed record ConnectOptions(EndPoint EndPoint, int TimeoutMs)
{
    public IPAddress? SourceAddress { get; init; }

    public SslClientAuthenticationOptions? Tls { get; init; }
}

/// <summary>
/// Opens an outgoing connection without blocking the loop. It is started and cancelled on the loop's thread, where exactly
/// one of its callbacks runs later, unless it is cancelled first.
/// </summary>
internal sealed class ConnectAttempt : IConnectionHandler
{
    private readonly IoLoop _loop;
    private readonly ConnectOptions _options;
    private readonly Action<Connection> _connected;
    private readonly Action<string> _failed;
    private readonly LoopTimer _deadline;
    private Connection? _handshaking;
    private volatile bool _ended;

    private ConnectAttempt(IoLoop loop, ConnectOptions options, Action<Connection> connected, Action<string> failed)
    {
        (_loop, _options, _connected, _failed) = (loop, options, connected, failed);
        _deadline = loop.Timers.Schedule(options.TimeoutMs, () => Fail("Connection timed out"));
    }

    /// <param name="connected">Owns the connection, and must set its handler.</param>
    /// <param name="failed">Gets the cause, such as "Connection refused".</param>
    public static ConnectAttempt Start(IoLoop loop, ConnectOptions options, Action<Connection> connected, Action<string> failed)
    {
        var attempt = new ConnectAttempt(loop, options, connected, failed);
        // Asynchronous socket calls would leave the socket registered with the runtime's event thread, which then wakes for every packet.
        new Thread(attempt.Dial) { Name = "connect", IsBackground = true }.Start();
        return attempt;
    }

    /// <summary>Does nothing once a callback has run.</summary>
    public void Cancel()
    {
        _ended = true;
        _loop.Timers.Cancel(_deadline);
        _handshaking?.Close();
    }

    void IConnectionHandler.OnActivity()
    {
        if (!_handshaking!.IsHandshaking) Succeed(_handshaking);
        else if (_handshaking.IsBroken) Fail(_handshaking.FailureReason!);
    }

    private void Dial()
    {
        try
        {
            Socket socket = Dialer.Connect(_options, abandoned: () => _ended);
            _loop.Post(() => Attach(socket));
        }
        catch (Exception failure) when (failure is SocketException or ArgumentException)
        {
            _loop.Post(() => Fail(failure.Message));
        }
    }

    private void Attach(Socket socket)
    {
        if (_ended)
        {
            socket.Dispose();
            return;
        }
        Connection connection = _loop.Attach(socket);
        if (_options.Tls is null)
        {
            Succeed(connection);
            return;
        }
        _handshaking = connection;
        connection.Handler = this;
        connection.StartTls(_options.Tls);
    }

    private void Succeed(Connection connection)
    {
        _handshaking = null;
        Cancel();
        connection.Handler = null;
        if (connection.Input.Length > 0 || connection.InputEnded) _loop.MarkReady(connection);
        _connected(connection);
    }

    private void Fail(string reason)
    {
        if (_ended) return;
        Cancel();
        _failed(reason);
    }
}
