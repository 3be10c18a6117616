using System.Net;
using System.Net.Sockets;
using static Threaded.Cluster.Administration.ClusterRequest;

namespace Threaded.Cluster.Administration;

/// <summary>Adds and removes nodes, and changes this node's role and epoch, as an operator says.</summary>
internal sealed class NodeAdministration(
    Topology topology, Membership membership, Roles roles, Epochs epochs, ManualFailover manualFailover, Pinger pinger, BusSecurity security, ServerLog log)
{
    private const string SyntaxError = "syntax error";

    private ClusterNode Myself => topology.Myself;

    public void Meet(ClusterRequest request)
    {
        string[] words = request.Words;
        long port = request.Integer(1, int.MinValue, int.MaxValue, $"Invalid base port specified: {words[1]}");
        long busPort = words.Length == 3 ? request.Integer(2, int.MinValue, int.MaxValue, $"Invalid bus port specified: {words[2]}") : port + NodeAddress.BusPortOffset;

        // .NET also reads such forms as "1" and "[::1]:80" as addresses.
        bool isAddress = IPAddress.TryParse(words[0], out IPAddress? ip) && NodeNames.IsHost(words[0])
            && (ip.AddressFamily == AddressFamily.InterNetworkV6 || ip.ToString() == words[0]);
        Require(isAddress && port is > 0 and <= ushort.MaxValue && busPort is > 0 and <= ushort.MaxValue, $"Invalid node address specified: {words[0]}:{words[1]}");
        Require(membership.TryStartHandshake(NodeAddress.Of(ip!.ToString(), (int)port, 0, (int)busPort, security.UsesTls), NodeFlags.Meet), "Too many handshakes are in progress");
    }

    public void Forget(ClusterRequest request)
    {
        // Gossip may have been quicker than the operator.
        if (topology.Find(request.Words[0]) is null && membership.IsBanned(request.Words[0])) return;
        ClusterNode node = request.Node(0, topology);
        Require(node != Myself, "I tried hard but I can't forget myself...");
        Require(node != Myself.Primary, "Can't forget my master!");
        membership.Forget(node, Membership.BanSeconds);
    }

    public void Replicate(ClusterRequest request)
    {
        ClusterNode primary = request.Node(0, topology);
        Require(primary != Myself, "Can't replicate myself");
        Require(primary.IsPrimary, "I can only replicate a master, not a replica.");
        Require(Myself.IsReplica || (Myself.Slots.Count == 0 && request.Keyspace.CountKeys(0) == 0), "To set a master the node must be empty and without assigned slots.");
        roles.Follow(primary);
    }

    public void Failover(ClusterRequest request)
    {
        bool force = request.Words.Length > 0, takesOver = force && request.Is(0, "TAKEOVER");
        Require(!force || takesOver || request.Is(0, "FORCE"), SyntaxError);
        Require(Myself.IsReplica, "You should send CLUSTER FAILOVER to a replica");
        ClusterNode primary = Myself.Primary ?? throw new RefusalException("I'm a replica but my master is unknown to me");
        Require(force || (!primary.Has(NodeFlags.Failed) && primary.Outbound is { Connection: not null }), "Master is down or failed, please use CLUSTER FAILOVER FORCE");

        log.Notice(takesOver ? "Taking over the master (user request)." : force ? "Forced failover user request accepted." : "Manual failover user request accepted.");
        if (takesOver) roles.TakeOver(epochs.Next());
        else manualFailover.Begin(force);
    }

    public void Reset(ClusterRequest request)
    {
        bool hard = request.Words.Length > 0 && request.Is(0, "HARD");
        Require(request.Words.Length == 0 || hard || request.Is(0, "SOFT"), SyntaxError);
        Require(Myself.IsReplica || request.Keyspace.CountKeys(0) == 0, "CLUSTER RESET can't be called with master nodes containing keys");
        roles.Reset(hard);
    }

    public string BumpEpoch()
    {
        bool isBumped = epochs.Bump();
        if (isBumped) pinger.Announce();
        return $"{(isBumped ? "BUMPED" : "STILL")} {Myself.ConfigEpoch}";
    }

    public void SetEpoch(ClusterRequest request)
    {
        long epoch = request.Integer(0, long.MinValue, long.MaxValue, "value is not an integer or out of range");
        Require(epoch is >= 0 and <= Packet.HighestEpoch / 2, $"Invalid config epoch specified: {epoch}");
        Require(topology.Nodes.Count == 1, "The user can assign a config epoch only when the node does not know any other node.");
        Require(Myself.ConfigEpoch == 0, "Node config epoch is already non-zero");
        epochs.SetMine(epoch);
    }
}
