using System.Collections.Concurrent;
using System.Net;
using System.Net.Security;
using System.Net.Sockets;
using System.Text;
using Threaded.Io;
using Threaded.Tests.Io;

namespace Threaded.Tests.Benchmark;

/// <summary>Notes each command that it is sent, with its words joined by spaces.</summary>
/// <param name="answer">The reply to a command, or null to hang up.</param>
internal sealed class RecordingServer(Func<string, string?> answer, SslServerAuthenticationOptions? tls = null, bool unix = false)
    : IDisposable
{
    private readonly ConcurrentQueue<string> _commands = new();
    private Listener? _listener;
    private int _connections;

    public string[] Commands => [.. _commands];

    public int Connections => _connections;

    /// <summary>Returns the flags that reach it.</summary>
    public string[] Start()
    {
        _listener = unix ? Listener.Unix(LoopFixture.NewSocketPath(), 128, 0) : Listener.Tcp(new IPEndPoint(IPAddress.Loopback, 0), 128);
        _listener.Start(socket => LoopFixture.Background(() => Serve(socket)), Assert.Fail);
        return _listener.LocalEndPoint is IPEndPoint tcp ? ["-p", $"{tcp.Port}"] : ["-s", $"{_listener.LocalEndPoint}"];
    }

    public void Dispose() => _listener?.Dispose();

    private static string ReadWord(StreamReader reader)
    {
        int length = int.Parse(reader.ReadLine()![1..]);
        string word = reader.ReadLine()!;
        return word.Length == length ? word : throw new InvalidDataException($"'{word}' was declared as {length} bytes");
    }

    private void Serve(Socket socket)
    {
        Interlocked.Increment(ref _connections);
        socket.Blocking = true;
        using var network = new NetworkStream(socket, ownsSocket: true);
        using Stream stream = tls is null ? network : new SslStream(network);
        (stream as SslStream)?.AuthenticateAsServer(tls!);
        using var reader = new StreamReader(stream, Encoding.Latin1);
        while (reader.ReadLine() is { } line)
        {
            string command = line[0] == '*'
                ? string.Join(' ', Enumerable.Range(0, int.Parse(line[1..])).Select(_ => ReadWord(reader)))
                : line;
            _commands.Enqueue(command);
            if (answer(command) is not { } reply) return;
            stream.Write(Encoding.Latin1.GetBytes(reply));
        }
    }
}
