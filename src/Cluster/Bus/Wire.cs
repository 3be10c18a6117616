namespace Threaded.Cluster.Bus;

internal enum MessageType : ushort
{
    Ping,
    Pong,
    Meet,
    Fail,
    Publish,
    VoteRequest,
    Vote,
    Update,
    ManualFailoverStart,
    Module,
    ShardPublish,
}

[Flags]
internal enum MessageFlags : byte
{
    None = 0,

    /// <summary>The sender has stopped its writes for a manual failover, so its offset is final.</summary>
    Paused = 1,

    /// <summary>Vote although the primary has not failed.</summary>
    ForceVote = 2,
    HasExtensions = 4,
}

internal enum ExtensionType : ushort
{
    Hostname,
    Nickname,
    ForgottenNode,
    ShardId,
}

/// <summary>Where the fields of Redis's bus packets lie. Numbers are big-endian, and text is padded with zeros.</summary>
internal static class Wire
{
    public const int Version = 1;
    public const int IpBytes = NodeNames.LongestHost + 1;

    public static ReadOnlySpan<byte> Signature => "RCmb"u8;

    public static class Header
    {
        public const int Length = 4, Version = 8, MainPort = 10, Type = 12, GossipCount = 14, CurrentEpoch = 16, ConfigEpoch = 24, Offset = 32;
        public const int Sender = 40, Slots = 80, PrimaryId = 2128, Ip = 2168, ExtensionCount = 2214;
        public const int OtherPort = 2246, BusPort = 2248, NodeFlags = 2250, IsDown = 2252, MessageFlags = 2253, Bytes = 2256;
    }

    public static class Rumour
    {
        public const int PingSeconds = 40, PongSeconds = 44, Ip = 48, MainPort = 94, BusPort = 96, Flags = 98, OtherPort = 100, Bytes = 104;
    }

    public static class Extension
    {
        public const int Type = 4, Data = 8, Alignment = 8;
    }

    public static class Update
    {
        public const int NodeId = 8, Slots = 48, Bytes = Slots + SlotSet.ByteCount;
    }

    public static class Publish
    {
        public const int MessageLength = 4, Channel = 8;
    }
}

/// <summary>What a heartbeat says of a third node.</summary>
internal sealed record Rumour(string Id, NodeFlags Flags, NodeAddress Address, long PingSentUnixMs, long PongReceivedUnixMs);

/// <summary>What a heartbeat carries besides its header.</summary>
internal sealed class Heartbeat
{
    public List<Rumour> Rumours { get; } = [];

    public string Hostname { get; set; } = "";

    public string Nickname { get; set; } = "";

    /// <summary>Null from and to Redis 7.0, which knows of no extension but the hostname.</summary>
    public string? ShardId { get; set; }

    public List<(string Id, long BanSeconds)> Forgotten { get; } = [];
}
