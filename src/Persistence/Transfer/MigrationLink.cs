using System.Net;
using System.Net.Sockets;
using Threaded.Io;

namespace Threaded.Persistence.Transfer;

/// <summary>A blocking connection to MIGRATE's target. Every failure is a <see cref="SocketException"/>.</summary>
internal sealed class MigrationLink : IDisposable
{
    private const int LongestReplyBytes = 1024;

    private readonly Socket _socket;
    private readonly byte[] _received = new byte[LongestReplyBytes];
    private int _receivedLength;

    public MigrationLink(string host, long port, int timeoutMs)
    {
        try
        {
            _socket = Dialer.Connect(new ConnectOptions(new DnsEndPoint(host, int.CreateSaturating(port)), timeoutMs), () => false);
        }
        catch (ArgumentException)
        {
            throw new SocketException((int)SocketError.HostNotFound);
        }
        _socket.Blocking = true;
    }

    /// <summary>The database that the target is known to have selected.</summary>
    public long? DatabaseIndex { get; set; }

    public long LastUsedMs { get; set; }

    /// <summary>The longest that any one read or write may wait.</summary>
    public void SetTimeout(int timeoutMs) => _socket.SendTimeout = _socket.ReceiveTimeout = timeoutMs;

    /// <summary>Sends and empties <paramref name="requests"/>.</summary>
    public void Send(ByteChain requests)
    {
        while (requests.Head is { } segment) requests.Consume(segment.Length == 0 ? 0 : _socket.Send(segment.Unread));
    }

    /// <summary>Reads a one-line reply. Returns null for a status, and otherwise the error.</summary>
    public string? ReadError()
    {
        int end;
        while ((end = _received.AsSpan(0, _receivedLength).IndexOf((byte)'\n')) < 0)
        {
            int count = _receivedLength < _received.Length ? _socket.Receive(_received.AsSpan(_receivedLength)) : 0;
            _receivedLength += count > 0 ? count : throw new SocketException((int)SocketError.ConnectionReset);
        }
        // Anything else means that the peer is no Redis, so a key must not be deleted on its word.
        if (_received[0] is not ((byte)'+' or (byte)'-')) throw new SocketException((int)SocketError.ProtocolNotSupported);
        string? error = _received[0] == '-' ? ByteText.Decode(_received.AsSpan(1..end).TrimEnd((byte)'\r')) : null;
        _received.AsSpan((end + 1).._receivedLength).CopyTo(_received);
        _receivedLength -= end + 1;
        return error;
    }

    public void Dispose() => _socket.Dispose();
}
