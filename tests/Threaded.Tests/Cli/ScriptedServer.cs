using System.Net;
using System.Net.Sockets;
using Threaded.Protocol;

namespace Threaded.Tests.Cli;

/// <summary>Says the same thing to one client whatever it asks, and then hangs up.</summary>
internal sealed class ScriptedServer : IDisposable
{
    private readonly TcpListener _listener = new(IPAddress.Loopback, 0);

    public ScriptedServer(string script)
    {
        _listener.Start();
        Heard = ServeAsync(ByteText.Encode(script));
    }

    public int Port => ((IPEndPoint)_listener.LocalEndpoint).Port;

    public Task<string> Heard { get; }

    public void Dispose() => _listener.Dispose();

    private async Task<string> ServeAsync(byte[] script)
    {
        using Socket client = await _listener.AcceptSocketAsync().ConfigureAwait(false);
        using var reader = new StreamReader(new NetworkStream(client));
        client.Send(script);
        client.Shutdown(SocketShutdown.Send);
        return await reader.ReadToEndAsync().ConfigureAwait(false);
    }
}
