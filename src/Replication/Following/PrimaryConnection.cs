using System.Net;
using System.Net.Security;
using System.Net.Sockets;
using Threaded.Io;

namespace Threaded.Replication.Following;

/// <summary>A replica's connection to its primary. One thread reads it, and any may send or abort.</summary>
internal sealed class PrimaryConnection : IStreamSource, IDisposable
{
    private const int MaxLineBytes = 4096;

    /// <summary>More than a TLS record, of which a part would make a read wait for the rest.</summary>
    private const int PlentyBytes = 32 * 1024;

    private readonly Lock _sending = new();
    private readonly Socket _socket;
    private readonly PolledSocketStream _wire;

    public PrimaryConnection(Socket socket, ReplicationSettings settings, ReplicationStatistics statistics)
    {
        _socket = socket;
        Stream = _wire = new PolledSocketStream(socket, settings, statistics);
    }

    public Stream Stream { get; private set; }

    public long HeardAtMs => _wire.HeardAtMs;

    public bool HasPlenty => _socket.Available >= PlentyBytes;

    /// <exception cref="SocketException">The primary cannot be reached.</exception>
    public static Socket Dial(PrimaryAddress primary, IPAddress? source, long timeoutMs, CancellationToken cancellation) => Dialer.Connect(
        new ConnectOptions(new DnsEndPoint(primary.Host, primary.Port), int.CreateSaturating(timeoutMs)) { SourceAddress = source },
        () => cancellation.IsCancellationRequested);

    public void StartTls(SslClientAuthenticationOptions options)
    {
        var tls = new SslStream(_wire);
        Stream = tls;
        tls.AuthenticateAsClient(options);
    }

    public int Read(Span<byte> buffer) => Stream.Read(buffer);

    public void Send(params string[] command) => Send(Wire.Command(command));

    public void Send(ReadOnlySpan<byte> bytes)
    {
        lock (_sending) Stream.Write(bytes);
    }

    /// <summary>The next line that is not a keep-alive. It reads no byte beyond it.</summary>
    public string ReadLine()
    {
        Span<byte> line = stackalloc byte[MaxLineBytes];
        for (int length = 0; length < line.Length;)
        {
            if (Stream.Read(line.Slice(length, 1)) == 0) throw new EndOfStreamException("The primary closed the connection");
            if (line[length] != '\n') length++;
            else if (line[..length].TrimEnd((byte)'\r') is { IsEmpty: false } text) return ByteText.Decode(text);
            else length = 0;
        }
        throw new InvalidDataException("The primary sent a line that is too long");
    }

    /// <summary>Ends every read and write, now and later.</summary>
    public void Abort()
    {
        try
        {
            _socket.Shutdown(SocketShutdown.Both);
        }
        catch (Exception failure) when (failure is SocketException or ObjectDisposedException)
        {
            // It has ended already.
        }
    }

    public void Dispose()
    {
        Stream.Dispose();
        _socket.Dispose();
    }
}
