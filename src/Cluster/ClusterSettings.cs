using static Threaded.Configuration.SettingTraits;

namespace Threaded.Cluster;

/// <summary>How nodes are named in redirections and in CLUSTER SLOTS.</summary>
internal enum EndpointType
{
    Ip,
    Hostname,
    UnknownEndpoint,
}

internal sealed class ClusterSettings : ISettingGroup
{
    private const int MaxPort = ushort.MaxValue;

    // Far beyond any use, and small enough that multiples of it cannot overflow.
    private const long LongestTimeoutMs = int.MaxValue;

    public Setting<string> ConfigFile { get; } = Declare.Text("cluster-config-file", "nodes.conf", "The file in which the node keeps its view of the cluster.", Immutable);

    public Setting<int> Port { get; } = Declare.Integer("cluster-port", 0, 0, MaxPort, "The port of the cluster bus. 0 means the client port plus 10000.", Immutable);

    public Setting<long> NodeTimeout { get; } = Declare.Long(
        "cluster-node-timeout", 15_000, 0, long.MaxValue, "Milliseconds of silence after which a node is suspected to have failed.");

    public Setting<long> PingInterval { get; } = Declare.Long(
        "cluster-ping-interval", 0, 0, long.MaxValue, "Milliseconds between pings to each node. 0 means half the node timeout.", Hidden);

    public Setting<int> ReplicaValidityFactor { get; } = Declare.Integer(
        "cluster-replica-validity-factor", 10, 0, int.MaxValue,
        "A replica that has lost its primary for this many node timeouts does not take over by itself. 0 means no limit.", alias: "cluster-slave-validity-factor");

    public Setting<bool> ReplicaNoFailover { get; } = Declare.YesNo(
        "cluster-replica-no-failover", false, "As a replica, take over only on CLUSTER FAILOVER.", alias: "cluster-slave-no-failover");

    public Setting<int> MigrationBarrier { get; } = Declare.Integer(
        "cluster-migration-barrier", 1, 0, int.MaxValue, "The working replicas that a primary keeps when one of them leaves for a primary that has none.");

    public Setting<bool> AllowReplicaMigration { get; } = Declare.YesNo(
        "cluster-allow-replica-migration", true, "Let replicas move to primaries that have none, and emptied primaries become replicas.");

    public Setting<bool> RequireFullCoverage { get; } = Declare.YesNo("cluster-require-full-coverage", true, "Serve no key while any slot has no working primary.");

    public Setting<bool> AllowReadsWhenDown { get; } = Declare.YesNo("cluster-allow-reads-when-down", false, "Serve reads of this node's slots while the cluster is down.");

    public Setting<bool> AllowShardChannelsWhenDown { get; } = Declare.YesNo(
        "cluster-allow-pubsubshard-when-down", true, "Serve this node's shard channels while the cluster is down.");

    public Setting<long> LinkSendLimitBytes { get; } = Declare.Bytes(
        "cluster-link-sendbuf-limit", 0, 0, long.MaxValue, "A bus link with more unsent bytes than this is closed. 0 means 1 GB.");

    public Setting<EndpointType> PreferredEndpoint { get; } = Declare.Choice(
        "cluster-preferred-endpoint-type", EndpointType.Ip, "How clients are told where a node is: `ip`, `hostname` or `unknown-endpoint`.");

    public Setting<string> AnnounceIp { get; } = Declare.Text(
        "cluster-announce-ip", "", "The address at which others reach this node, if not the one that they see.",
        check: text => Require(NodeNames.IsHost(text), $"The address must have at most {NodeNames.LongestHost} letters, digits, dots, colons or hyphens"));

    public Setting<string> AnnounceHostname { get; } = Declare.Text("cluster-announce-hostname", "", "This node's hostname, for clients.", check: text =>
    {
        Require(text.Length <= NodeNames.LongestName, "Hostnames must be less than 256 characters");
        Require(NodeNames.IsHostname(text), "Hostnames may only contain alphanumeric characters, hyphens or dots");
    });

    public Setting<string> AnnounceNickname { get; } = Declare.Text(
        "cluster-announce-human-nodename", "", "A name for this node in the logs of all nodes.",
        check: text => Require(NodeNames.IsNickname(text), "Announced human node name contained invalid character"));

    public Setting<int> AnnouncePort { get; } = Declare.Integer("cluster-announce-port", 0, 0, MaxPort, "The plain client port that others are told. 0 means `port`.");

    public Setting<int> AnnounceTlsPort { get; } = Declare.Integer("cluster-announce-tls-port", 0, 0, MaxPort, "The TLS client port that others are told. 0 means `tls-port`.");

    public Setting<int> AnnounceBusPort { get; } = Declare.Integer("cluster-announce-bus-port", 0, 0, MaxPort, "The bus port that others are told. 0 means the real one.");

    public long TimeoutMs => Math.Min(NodeTimeout.Value, LongestTimeoutMs);

    public long PingIntervalMs => PingInterval.Value > 0 ? PingInterval.Value : TimeoutMs / 2;

    private static void Require(bool condition, string otherwise)
    {
        if (!condition) throw new SettingException(otherwise);
    }
}
