using System.Net;
using System.Net.Sockets;

namespace Threaded.Tests.Replication;

/// <summary>Stands between a replica and its primary, and can end their connection after any byte of the primary's.</summary>
internal sealed class CuttingProxy : IDisposable
{
    private readonly TcpListener _listener = new(IPAddress.Loopback, 0);
    private readonly int _primaryPort;
    private long _bytesUntilCut = long.MaxValue;
    private int _cuts;

    public CuttingProxy(int primaryPort)
    {
        _primaryPort = primaryPort;
        _listener.Start();
        _ = Task.Run(AcceptAsync);
    }

    public int Port => ((IPEndPoint)_listener.LocalEndpoint).Port;

    public int Cuts => Volatile.Read(ref _cuts);

    public void CutAfter(long bytes) => Volatile.Write(ref _bytesUntilCut, bytes);

    public void Dispose() => _listener.Dispose();

    private async Task AcceptAsync()
    {
        while (true) _ = RelayAsync(await _listener.AcceptTcpClientAsync());
    }

    private async Task RelayAsync(TcpClient accepted)
    {
        using TcpClient replica = accepted, primary = new();
        await primary.ConnectAsync(IPAddress.Loopback, _primaryPort);
        replica.NoDelay = primary.NoDelay = true;
        await Task.WhenAny(replica.GetStream().CopyToAsync(primary.GetStream()), CopyUntilCutAsync(primary.GetStream(), replica.GetStream()));
    }

    private async Task CopyUntilCutAsync(Stream from, Stream to)
    {
        var buffer = new byte[64 * 1024];
        for (int count; (count = await from.ReadAsync(buffer)) > 0;)
        {
            long left = Interlocked.Add(ref _bytesUntilCut, -count);
            await to.WriteAsync(buffer.AsMemory(0, count + (int)Math.Min(0, left)));
            if (left > 0) continue;
            CutAfter(long.MaxValue);
            Interlocked.Increment(ref _cuts);
            return;
        }
    }
}
