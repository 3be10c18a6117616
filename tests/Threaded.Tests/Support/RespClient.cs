using System.Net;
using System.Net.Sockets;
using Threaded.Protocol;

namespace Threaded.Tests.Support;

/// <summary>A plain blocking client, independent of the server's own parser and writer.</summary>
internal sealed class RespClient : IDisposable
{
    private const int PatienceMs = 60_000;

    private readonly BufferedStream _input;
    private readonly Stream _stream;

    public RespClient(int port) : this(new IPEndPoint(IPAddress.Loopback, port))
    {
    }

    /// <param name="wrap">Puts a layer, such as TLS, on the connection.</param>
    public RespClient(EndPoint endPoint, Func<Stream, Stream>? wrap = null)
    {
        Socket = new Socket(endPoint.AddressFamily, SocketType.Stream, ProtocolType.Unspecified) { ReceiveTimeout = PatienceMs, SendTimeout = PatienceMs };
        if (endPoint is IPEndPoint) Socket.NoDelay = true;
        try
        {
            Socket.Connect(endPoint);
        }
        catch (SocketException)
        {
            Socket.Dispose();
            throw;
        }
        _stream = new NetworkStream(Socket, ownsSocket: true);
        _stream = wrap?.Invoke(_stream) ?? _stream;
        _input = new BufferedStream(_stream, 64 * 1024);
    }

    public Socket Socket { get; }

    /// <summary>A request made of strings, byte arrays and numbers.</summary>
    public static byte[] Encode(params object[] arguments)
    {
        using var request = new MemoryStream();
        request.Write(ByteText.Encode($"*{arguments.Length}\r\n"));
        foreach (object argument in arguments)
        {
            byte[] bytes = argument as byte[] ?? ByteText.Encode($"{argument}");
            request.Write(ByteText.Encode($"${bytes.Length}\r\n"));
            request.Write(bytes);
            request.Write("\r\n"u8);
        }
        return request.ToArray();
    }

    /// <summary>Runs a line as redis-cli would split it, and returns the reply's short form.</summary>
    public string Run(string line) => Call([.. WordSplitter.Split(line)!]).ToString();

    public Reply Call(params object[] arguments)
    {
        Send(arguments);
        return Read();
    }

    public void Send(params object[] arguments) => SendRaw(Encode(arguments));

    public void SendRaw(ReadOnlySpan<byte> bytes) => _stream.Write(bytes);

    /// <summary>Sends the commands in one write, then reads all their replies.</summary>
    public Reply[] Pipeline(IEnumerable<object[]> commands)
    {
        byte[][] requests = [.. commands.Select(Encode)];
        SendRaw([.. requests.SelectMany(request => request)]);
        return [.. requests.Select(_ => Read())];
    }

    /// <summary>One field of INFO, or null.</summary>
    public string? Info(string field) =>
        Call("INFO", "everything").Text.Split("\r\n").FirstOrDefault(line => line.StartsWith(field + ":", StringComparison.Ordinal))?[(field.Length + 1)..];

    public Reply Read()
    {
        string line = ReadLine();
        char type = line[0];
        if (line is "$-1" or "*-1") return new Reply('_', [], []);
        if (type is '$' or '=' or '!') return new Reply(type, ReadBytes(int.Parse(line[1..]) + 2)[..^2], []);
        if (type is not ('*' or '%' or '~' or '>' or '|')) return new Reply(type, ByteText.Encode(line.AsSpan(1)), []);
        return new Reply(type, [], [.. Enumerable.Range(0, int.Parse(line[1..]) * (type is '%' or '|' ? 2 : 1)).Select(_ => Read())]);
    }

    public string ReadLine()
    {
        List<byte> line = [];
        for (int next; (next = _input.ReadByte()) != '\n';) line.Add(next >= 0 ? (byte)next : throw new EndOfStreamException("The server closed the connection."));
        return ByteText.Decode([.. line]).TrimEnd('\r');
    }

    public byte[] ReadBytes(int count)
    {
        var bytes = new byte[count];
        _input.ReadExactly(bytes);
        return bytes;
    }

    /// <summary>Waits for the next byte, and says whether the connection ended instead.</summary>
    public bool IsClosedByServer()
    {
        try
        {
            return _input.ReadByte() < 0;
        }
        catch (IOException failure) when (failure.InnerException is SocketException { SocketErrorCode: SocketError.ConnectionReset })
        {
            return true;
        }
    }

    public void Dispose() => _input.Dispose();
}
