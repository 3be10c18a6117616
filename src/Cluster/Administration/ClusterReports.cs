namespace Threaded.Cluster.Administration;

/// <summary>Writes the replies that describe the cluster.</summary>
internal sealed class ClusterReports(
    Topology topology, NodesText text, RouteTable routes, BusStatistics statistics, FailureDetector failures, ReplicationDriver replication, ClusterSettings settings, ClusterClock clock)
{
    public void Info(ClusterRequest request)
    {
        int assigned = topology.Nodes.Sum(node => node.Slots.Count), suspected = SlotsOf(NodeFlags.Suspected), failed = SlotsOf(NodeFlags.Failed);
        var info = new InfoWriter(request.Keyspace.Server, request.Keyspace);
        info.Add("cluster_state", routes.IsUp ? "ok" : "fail");
        info.Add("cluster_slots_assigned", assigned);
        info.Add("cluster_slots_ok", assigned - suspected - failed);
        info.Add("cluster_slots_pfail", suspected);
        info.Add("cluster_slots_fail", failed);
        info.Add("cluster_known_nodes", topology.Nodes.Count);
        info.Add("cluster_size", topology.VoterCount);
        info.Add("cluster_current_epoch", topology.CurrentEpoch);
        info.Add("cluster_my_epoch", topology.Myself.ShardPrimary.ConfigEpoch);
        statistics.WriteTo(info);
        request.Reply.Verbatim(info.ToString());
    }

    public void Nodes(ClusterRequest request) => request.Reply.Verbatim(text.ForClient(Endpoint.UsesTls(request.Client)));

    public void Replicas(ClusterRequest request)
    {
        ClusterNode primary = request.Node(0, topology);
        ClusterRequest.Require(!primary.IsReplica, "The specified node is not a master");
        request.Reply.Array(primary.Replicas.Count);
        foreach (ClusterNode replica in primary.Replicas) request.Reply.Bulk(text.ForClient(replica, Endpoint.UsesTls(request.Client)));
    }

    public void FailureReports(ClusterRequest request) => request.Reply.Integer(failures.CountReports(request.Node(0, topology)));

    public void Slots(ClusterRequest request)
    {
        (ClusterNode Owner, int First, int Last)[] ranges =
            [.. from node in topology.Nodes from range in node.Slots.Ranges() orderby range.First select (node, range.First, range.Last)];
        RespWriter reply = request.Reply;
        reply.Array(ranges.Length);
        foreach ((ClusterNode owner, int first, int last) in ranges)
        {
            ClusterNode[] servers = [owner, .. owner.Replicas.Where(replica => HealthOf(replica) == "online")];
            reply.Array(2 + servers.Length);
            reply.Integer(first);
            reply.Integer(last);
            foreach (ClusterNode node in servers) WriteServer(reply, node, Endpoint.UsesTls(request.Client));
        }
    }

    public void Shards(ClusterRequest request)
    {
        IGrouping<string, ClusterNode>[] shards = [.. topology.Peers.Prepend(topology.Myself).OrderBy(node => node.IsReplica).GroupBy(node => node.ShardId)];
        RespWriter reply = request.Reply;
        reply.Array(shards.Length);
        foreach (IGrouping<string, ClusterNode> shard in shards)
        {
            int[] bounds = [.. shard.SelectMany(node => node.Slots.Ranges()).SelectMany(range => new[] { range.First, range.Last })];
            reply.Map(2);
            reply.Bulk("slots"u8);
            reply.Array(bounds.Length);
            foreach (int bound in bounds) reply.Integer(bound);
            reply.Bulk("nodes"u8);
            reply.Array(shard.Count());
            foreach (ClusterNode node in shard) WriteMember(reply, node);
        }
    }

    public void Links(ClusterRequest request)
    {
        BusLink[] links = [.. topology.Nodes.SelectMany(node => new[] { node.Outbound, node.Inbound }).OfType<BusLink>()];
        request.Reply.Array(links.Length);
        foreach (BusLink link in links)
        {
            long unsentBytes = link.UnsentBytes;
            WriteMap(
                request.Reply, ("direction", link.IsInbound ? "from" : "to"), ("node", link.Node!.Id), ("create-time", clock.ToUnixMs(link.CreatedMs)),
                ("events", (link.Connection is null ? "" : "r") + (unsentBytes > 0 ? "w" : "")), ("send-buffer-allocated", unsentBytes), ("send-buffer-used", unsentBytes));
        }
    }

    /// <summary>Values are strings or longs. A field whose value is null is left out.</summary>
    private static void WriteMap(RespWriter reply, params (string Name, object? Value)[] fields)
    {
        reply.Map(fields.Count(field => field.Value is not null));
        foreach ((string name, object? value) in fields.Where(field => field.Value is not null))
        {
            reply.Bulk(name);
            if (value is long number) reply.Integer(number);
            else reply.Bulk((string)value!);
        }
    }

    private static long? IfSet(int port) => port == 0 ? null : port;

    private static string? IfSet(string name) => name.Length == 0 ? null : name;

    private int SlotsOf(NodeFlags flag) => topology.Nodes.Where(node => node.Has(flag)).Sum(node => node.Slots.Count);

    private long OffsetOf(ClusterNode node) => node == topology.Myself ? replication.Offset : node.ReplicationOffset;

    private string HealthOf(ClusterNode node) => node.Has(NodeFlags.Failed) ? "fail" : node.IsReplica && OffsetOf(node) == 0 ? "loading" : "online";

    private void WriteServer(RespWriter reply, ClusterNode node, bool tls)
    {
        EndpointType preferred = settings.PreferredEndpoint.Value;
        reply.Array(4);
        if (preferred == EndpointType.UnknownEndpoint) reply.Null();
        else reply.Bulk(Endpoint.Of(node).Host(preferred));
        reply.Integer(node.Address.ClientPort(tls));
        reply.Bulk(node.Id);
        WriteMap(reply, ("ip", preferred == EndpointType.Ip ? null : node.Address.Ip), ("hostname", preferred == EndpointType.Hostname ? null : IfSet(node.Hostname)));
    }

    private void WriteMember(RespWriter reply, ClusterNode node) => WriteMap(
        reply, ("id", node.Id), ("port", IfSet(node.Address.TcpPort)), ("tls-port", IfSet(node.Address.TlsPort)), ("ip", node.Address.Ip),
        ("endpoint", Endpoint.Of(node).Host(settings.PreferredEndpoint.Value)), ("hostname", IfSet(node.Hostname)),
        ("role", node.IsReplica ? "replica" : "master"), ("replication-offset", OffsetOf(node)), ("health", HealthOf(node)));
}
