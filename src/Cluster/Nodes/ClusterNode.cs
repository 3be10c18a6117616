namespace Threaded.Cluster.Nodes;

/// <summary>The values are those of the bus.</summary>
[Flags]
internal enum NodeFlags : ushort
{
    None = 0,
    Primary = 1,
    Replica = 2,

    /// <summary>It has not answered this node for the node timeout.</summary>
    Suspected = 4,

    /// <summary>Most primaries suspect it.</summary>
    Failed = 8,
    Myself = 16,

    /// <summary>Only its address is known, and its ID is made up.</summary>
    Handshake = 32,
    NoAddress = 64,

    /// <summary>It is greeted with MEET, which makes it trust this node.</summary>
    Meet = 128,
    NoFailover = 512,
    Failing = Suspected | Failed,
}

/// <summary>Where a node is. A port that it lacks is 0.</summary>
internal readonly record struct NodeAddress(string Ip, int TcpPort, int TlsPort, int BusPort)
{
    public const int BusPortOffset = 10_000;

    public static NodeAddress Unknown => new("", 0, 0, 0);

    /// <summary>From the form in which ports travel: first the one of the kind that the bus uses, then the other.</summary>
    public static NodeAddress Of(string ip, int mainPort, int otherPort, int busPort, bool mainIsTls) =>
        mainIsTls ? new(ip, otherPort, mainPort, busPort) : new(ip, mainPort, otherPort, busPort);

    public int Port(bool tls) => tls ? TlsPort : TcpPort;

    /// <summary>The port for a client of this kind, or the other if the node has only that.</summary>
    public int ClientPort(bool tls) => Port(tls) != 0 ? Port(tls) : Port(!tls);
}

/// <summary>What this node knows of one node. Times are <see cref="ClusterClock"/>'s. Roles and slots change through <see cref="Topology"/>.</summary>
internal sealed class ClusterNode(string id, NodeFlags flags)
{
    public string Id { get; set; } = id;

    /// <summary>Shared by a primary and its replicas.</summary>
    public string ShardId { get; set; } = NodeNames.NewId();

    public NodeFlags Flags { get; private set; } = flags;

    public NodeAddress Address { get; set; } = NodeAddress.Unknown;

    public string Hostname { get; set; } = "";

    public string Nickname { get; set; } = "";

    /// <summary>The version of its claim to its slots. The higher claim wins.</summary>
    public long ConfigEpoch { get; set; }

    public SlotSet Slots { get; } = new();

    /// <summary>Those of <see cref="Slots"/> that it has stopped claiming. Any claim to them wins.</summary>
    public SlotSet Disowned { get; } = new();

    /// <summary>Null for a primary, and for a replica of a node that is not known yet.</summary>
    public ClusterNode? Primary { get; set; }

    public List<ClusterNode> Replicas { get; } = [];

    /// <summary>It is meant to have a replica, so a spare one may migrate to it.</summary>
    public bool WantsReplica { get; set; }

    /// <summary>It understands the heartbeat extensions that came with Redis 7.2.</summary>
    public bool KnowsShardIds { get; set; }

    public long ReplicationOffset { get; set; }

    public BusLink? Outbound { get; set; }

    public BusLink? Inbound { get; set; }

    /// <summary>When each primary last said that it cannot reach this node.</summary>
    public Dictionary<ClusterNode, long> FailureReports { get; } = [];

    public long HandshakeAgeMs { get; set; }

    /// <summary>When the oldest unanswered ping was sent, or 0.</summary>
    public long PingSentMs { get; set; }

    public long PingedLastMs { get; set; }

    public long PongReceivedMs { get; set; }

    /// <summary>When any packet last came from it.</summary>
    public long HeardMs { get; set; }

    public long FailedMs { get; set; }

    public long PromotedMs { get; set; }

    /// <summary>When this node last voted to replace it.</summary>
    public long VotedAgainstMs { get; set; }

    public long OrphanedMs { get; set; }

    public bool IsPrimary => Has(NodeFlags.Primary);

    public bool IsReplica => Has(NodeFlags.Replica);

    /// <summary>Only primaries with slots count towards a majority.</summary>
    public bool IsVoter => IsPrimary && Slots.Count > 0;

    /// <summary>The node whose slots and epoch it stands for.</summary>
    public ClusterNode ShardPrimary => Primary ?? this;

    /// <summary>Whether it has any of <paramref name="flags"/>.</summary>
    public bool Has(NodeFlags flags) => (Flags & flags) != 0;

    /// <summary>Returns whether that changed anything.</summary>
    public bool Set(NodeFlags flags, bool present)
    {
        NodeFlags before = Flags;
        Flags = present ? Flags | flags : Flags & ~flags;
        return Flags != before;
    }

    /// <summary>Names it in the log.</summary>
    public override string ToString() => $"{Id} ({Nickname})";
}
