namespace Threaded.Replication.Serving;

/// <summary>What a replica wants of the snapshot. Only replicas that want the same can share one.</summary>
internal enum SnapshotContent
{
    Everything,
    OnlyFunctions,
    Nothing,
}

/// <summary>What a client has said with REPLCONF before it asks for the stream.</summary>
internal sealed class ReplicaOptions : ClientAttachment
{
    public string? AnnouncedHost { get; set; }

    public int ListeningPort { get; set; }

    /// <summary>It can take a snapshot whose size is not known beforehand.</summary>
    public bool ReadsEndMark { get; set; }

    /// <summary>It can be told a new ID when its stream is continued.</summary>
    public bool TakesNewId { get; set; }

    public bool WantsOnlySnapshot { get; set; }

    public SnapshotContent Content { get; set; }

    /// <summary>It asked with SYNC, so it expects no reply before the snapshot and acknowledges nothing.</summary>
    public bool UsesOldSync { get; set; }

    public static ReplicaOptions Of(Client client) => client.Attachments.Find<ReplicaOptions>() ?? client.Attachments.Add(new ReplicaOptions());
}
