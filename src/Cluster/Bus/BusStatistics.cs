namespace Threaded.Cluster.Bus;

/// <summary>The bus's counters in CLUSTER INFO.</summary>
internal sealed class BusStatistics
{
    private static readonly string[] TypeNames = ["ping", "pong", "meet", "fail", "publish", "auth-req", "auth-ack", "update", "mfstart", "module", "publishshard"];

    private readonly long[] _sent = new long[TypeNames.Length];
    private readonly long[] _received = new long[TypeNames.Length];

    public long CloggedLinks { get; set; }

    public void CountSent(MessageType type) => _sent[(int)type]++;

    public void CountReceived(MessageType type)
    {
        if ((int)type < _received.Length) _received[(int)type]++;
    }

    public void WriteTo(InfoWriter info)
    {
        Write(info, _sent, "sent");
        Write(info, _received, "received");
        info.Add("total_cluster_links_buffer_limit_exceeded", CloggedLinks);
    }

    private static void Write(InfoWriter info, long[] counts, string direction)
    {
        foreach ((string name, long count) in TypeNames.Zip(counts))
        {
            if (count > 0) info.Add($"cluster_stats_messages_{name}_{direction}", count);
        }
        info.Add($"cluster_stats_messages_{direction}", counts.Sum());
    }
}
