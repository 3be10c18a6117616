using System.Buffers.Binary;
using System.Net;
using System.Net.Sockets;
using System.Text;

namespace Threaded.Tests.Cluster;

/// <summary>Stands before one node's bus port, and loses the packets of the links that a partition has cut.</summary>
internal sealed class BusProxy : IDisposable
{
    private const int LengthOffset = 4, SenderOffset = 40, IdLength = 40;

    private readonly TcpListener _listener = new(IPAddress.Loopback, 0);
    private readonly CancellationTokenSource _stopping = new();

    /// <param name="isCut">Given the ID of the node that has connected.</param>
    public BusProxy(int busPort, Func<string, bool> isCut)
    {
        _listener.Start();
        _ = Task.Run(() => AcceptAsync(busPort, isCut, _stopping.Token));
    }

    public int Port => ((IPEndPoint)_listener.LocalEndpoint).Port;

    public void Dispose()
    {
        _stopping.Cancel();
        _listener.Dispose();
    }

    private static async Task CarryAsync(TcpClient caller, int busPort, Func<string, bool> isCut, CancellationToken stopping)
    {
        using (caller)
        {
            using var callee = new TcpClient { NoDelay = true };
            await callee.ConnectAsync(IPAddress.Loopback, busPort, stopping);
            (NetworkStream from, NetworkStream to) = (caller.GetStream(), callee.GetStream());
            // The callee only ever answers, so it falls silent with the caller.
            await Task.WhenAny(FilterAsync(from, to, isCut, stopping), to.CopyToAsync(from, stopping));
        }
    }

    private static async Task FilterAsync(Stream from, Stream to, Func<string, bool> isCut, CancellationToken stopping)
    {
        while (true)
        {
            var packet = new byte[LengthOffset + sizeof(int)];
            await from.ReadExactlyAsync(packet, stopping);
            Array.Resize(ref packet, BinaryPrimitives.ReadInt32BigEndian(packet.AsSpan(LengthOffset)));
            await from.ReadExactlyAsync(packet.AsMemory(LengthOffset + sizeof(int)), stopping);
            if (!isCut(Encoding.ASCII.GetString(packet, SenderOffset, IdLength))) await to.WriteAsync(packet, stopping);
        }
    }

    private async Task AcceptAsync(int busPort, Func<string, bool> isCut, CancellationToken stopping)
    {
        while (true) _ = CarryAsync(await _listener.AcceptTcpClientAsync(stopping), busPort, isCut, stopping);
    }
}
