using System.Net;
using Threaded.Io;

namespace Threaded.Cluster.Bus;

/// <summary>One connection of the bus. A node pings on the link that it opened, and answers on the one that it accepted.</summary>
/// <param name="onActivity">Runs on the bus thread, as must the methods that touch the connection.</param>
internal sealed class BusLink(bool isInbound, long createdMs, Action<BusLink> onActivity) : IConnectionHandler
{
    private readonly List<byte[]> _beforeConnecting = [];
    private long _queuedBytes;

    public bool IsInbound { get; } = isInbound;

    public long CreatedMs { get; } = createdMs;

    public long HeardMs { get; set; } = createdMs;

    /// <summary>Null on an inbound link until a known node has spoken.</summary>
    public ClusterNode? Node { get; set; }

    public ConnectAttempt? Attempt { get; set; }

    /// <summary>Null until it is established.</summary>
    public Connection? Connection { get; private set; }

    public bool IsClosed { get; set; }

    public long UnsentBytes => Volatile.Read(ref _queuedBytes) + (Connection?.Output.Length ?? 0);

    public string LocalIp => IpOf(Connection?.LocalEndPoint);

    public string RemoteIp => IpOf(Connection?.RemoteEndPoint);

    public void CountQueued(long bytes) => Interlocked.Add(ref _queuedBytes, bytes);

    public void Attach(Connection connection)
    {
        Connection = connection;
        connection.Handler = this;
        _beforeConnecting.ForEach(Write);
        _beforeConnecting.Clear();
        connection.Flush();
    }

    /// <summary>Passes on a packet that was counted as queued.</summary>
    public void Write(byte[] packet)
    {
        if (Connection is null)
        {
            _beforeConnecting.Add(packet);
            return;
        }
        if (!Connection.IsClosed) Connection.Output.Write(packet);
        CountQueued(-packet.Length);
    }

    public void Disconnect()
    {
        Attempt?.Cancel();
        Connection?.Close();
    }

    public void OnActivity() => onActivity(this);

    private static string IpOf(EndPoint? endPoint) => endPoint is IPEndPoint { Address: var address } ? address.ToString() : "";
}
