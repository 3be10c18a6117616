using System.Net;
using System.Net.Sockets;
using Threaded.Protocol;
using Threaded.Tests.Support;

namespace Threaded.Tests.Replication;

/// <summary>A primary that sends whatever bytes a test gives it.</summary>
internal sealed class ScriptedPrimary : IDisposable
{
    public const string Id = "0123456789012345678901234567890123456789";

    private readonly TcpListener _listener = new(IPAddress.Loopback, 0);
    private TcpClient? _replica;
    private StreamReader? _requests;

    public ScriptedPrimary() => _listener.Start();

    public int Port => ((IPEndPoint)_listener.LocalEndpoint).Port;

    /// <summary>An RDB file of whatever the commands leave in a server.</summary>
    public static byte[] SnapshotOf(params string[] commands)
    {
        using var server = new TestServer();
        using RespClient client = server.Connect();
        foreach (string command in commands) Assert.False(client.Run(command).StartsWith('-'));
        client.Expect("SAVE => +OK");
        return File.ReadAllBytes(Path.Combine(server.Directory, "dump.rdb"));
    }

    /// <summary>Takes the next connection through the handshake, and returns its PSYNC, which is left unanswered.</summary>
    public string Accept()
    {
        Disconnect();
        Eventually.True(_listener.Pending, "the replica to connect");
        _replica = _listener.AcceptTcpClient();
        _replica.ReceiveTimeout = 60_000;
        _requests = new StreamReader(_replica.GetStream());
        for (string request = ReadRequest(); ; request = ReadRequest())
        {
            if (request.StartsWith("PSYNC", StringComparison.Ordinal)) return request;
            Send(request == "PING" ? "+PONG\r\n" : "+OK\r\n");
        }
    }

    public string ReadRequest()
    {
        string header;
        do header = _requests!.ReadLine()!;
        while (header == "");
        return string.Join(' ', Enumerable.Range(0, int.Parse(header[1..])).Select(_ => (_requests.ReadLine(), _requests.ReadLine()).Item2));
    }

    public void Send(string text) => Send(ByteText.Encode(text));

    public void Send(ReadOnlySpan<byte> bytes) => _replica!.GetStream().Write(bytes);

    public void SendFullSync(byte[] snapshot, long offset = 0)
    {
        Send($"\n+FULLRESYNC {Id} {offset}\r\n\n${snapshot.Length}\r\n");
        Send(snapshot);
    }

    /// <summary>Ends the output without a reset, so that the replica gets every byte.</summary>
    public void HangUp() => _replica!.Client.Shutdown(SocketShutdown.Send);

    public void Dispose()
    {
        Disconnect();
        _listener.Dispose();
    }

    private void Disconnect()
    {
        _requests?.Dispose();
        _replica?.Dispose();
    }
}
