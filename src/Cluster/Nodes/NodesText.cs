using System.Text;

namespace Threaded.Cluster.Nodes;

/// <summary>Writes the lines of CLUSTER NODES and nodes.conf.</summary>
internal sealed class NodesText(Topology topology, ClusterClock clock)
{
    public static readonly (NodeFlags Flag, string Name)[] FlagNames =
    [
        (NodeFlags.Myself, "myself"), (NodeFlags.Primary, "master"), (NodeFlags.Replica, "slave"), (NodeFlags.Suspected, "fail?"),
        (NodeFlags.Failed, "fail"), (NodeFlags.Handshake, "handshake"), (NodeFlags.NoAddress, "noaddr"), (NodeFlags.NoFailover, "nofailover"),
    ];

    public string ForClient(bool tls) => string.Concat(topology.Nodes.Select(node => ForClient(node, tls) + "\n"));

    public string ForClient(ClusterNode node, bool tls) => Line(node, node.Address.ClientPort(tls), node.Hostname.Length > 0 ? $",{node.Hostname}" : "");

    public string ForFile()
    {
        var text = new StringBuilder();
        foreach (ClusterNode node in topology.Nodes.Where(node => !node.Has(NodeFlags.Handshake)))
        {
            string nickname = node.Nickname.Length > 0 ? $",nodename={node.Nickname}" : "";
            text.Append(Line(node, node.Address.TcpPort, $",{node.Hostname},shard-id={node.ShardId}{nickname},tls-port={node.Address.TlsPort}")).Append('\n');
        }
        return $"{text}vars currentEpoch {topology.CurrentEpoch} lastVoteEpoch {topology.LastVoteEpoch}\n";
    }

    private string Line(ClusterNode node, int port, string afterAddress)
    {
        bool isMyself = node == topology.Myself;
        List<string> words =
        [
            node.Id,
            $"{node.Address.Ip}:{port}@{node.Address.BusPort}{afterAddress}",
            string.Join(',', FlagNames.Where(entry => node.Has(entry.Flag)).Select(entry => entry.Name).DefaultIfEmpty("noflags")),
            node.Primary?.Id ?? "-",
            $"{clock.ToUnixMs(node.PingSentMs)} {clock.ToUnixMs(node.PongReceivedMs)} {node.ShardPrimary.ConfigEpoch}",
            isMyself || node.Outbound is { Connection: not null } ? "connected" : "disconnected",
            .. node.Slots.Ranges().Select(range => range.First == range.Last ? $"{range.First}" : $"{range.First}-{range.Last}"),
        ];
        if (isMyself)
        {
            words.AddRange(topology.MigratingTo.Select(move => $"[{move.Key}->-{move.Value.Id}]"));
            words.AddRange(topology.ImportingFrom.Select(move => $"[{move.Key}-<-{move.Value.Id}]"));
        }
        return string.Join(' ', words);
    }
}
