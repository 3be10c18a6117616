namespace Threaded.Cluster.Gossip;

/// <summary>How nodes come, move and go.</summary>
internal sealed class Membership(Topology topology, Links links, ClusterSettings settings, ClusterClock clock, ServerLog log)
{
    /// <summary>How long gossip cannot bring a forgotten node back: time for every node to forget it.</summary>
    public const long BanSeconds = 60;

    /// <summary>A node for each slot, and as many again.</summary>
    private const int MaxNodes = 2 * HashSlot.Count;
    private const int MaxHandshakes = 2048;
    private const long ShortestHandshakeMs = 3000;

    /// <summary>A node that has taken the connection is there, and giving up would leave the two half joined.</summary>
    private const long ShortestConnectedHandshakeMs = 30_000;

    private readonly Dictionary<string, long> _bannedUntilMs = [];

    public IEnumerable<(string Id, long Seconds)> Bans => _bannedUntilMs.Select(ban => (ban.Key, Math.Max(0, -clock.Since(ban.Value) / 1000)));

    /// <summary>Starts finding out who is at an address. False if too many handshakes are under way.</summary>
    /// <param name="flags"><see cref="NodeFlags.Meet"/> if that node does not know this one.</param>
    public bool TryStartHandshake(NodeAddress address, NodeFlags flags)
    {
        ClusterNode[] pending = [.. topology.Nodes.Where(node => node.Has(NodeFlags.Handshake))];
        if (pending.Any(node => node.Address == address)) return true;
        if (pending.Length >= MaxHandshakes) return false;
        topology.Add(new ClusterNode(NodeNames.NewId(), NodeFlags.Handshake | flags) { Address = address });
        return true;
    }

    /// <summary>Returns the node that has answered, which may be one that was known already.</summary>
    public ClusterNode FinishHandshake(ClusterNode pending, string id, NodeAddress address)
    {
        if (topology.Find(id) is { } known)
        {
            Remove(pending);
            if (known != topology.Myself) Relocate(known, address);
            return known;
        }
        pending.Set(NodeFlags.Handshake | NodeFlags.Meet, false);
        // The link stays, whatever ports the node announces: it is known to work.
        pending.Address = address;
        topology.Rename(pending, id);
        log.Verbose($"Handshake with node {id} completed.");
        return pending;
    }

    /// <summary>Adds a node that a trusted one has told of.</summary>
    public void Introduce(Rumour rumour)
    {
        if (rumour.Flags.HasFlag(NodeFlags.NoAddress) || _bannedUntilMs.ContainsKey(rumour.Id) || topology.Nodes.Count >= MaxNodes) return;
        NodeFlags role = rumour.Flags.HasFlag(NodeFlags.Replica) ? NodeFlags.Replica : NodeFlags.Primary;
        topology.Add(new ClusterNode(rumour.Id, role | (rumour.Flags & NodeFlags.Failed)) { Address = rumour.Address, FailedMs = clock.NowMs });
    }

    public void Relocate(ClusterNode node, NodeAddress address)
    {
        if (node.Address == address || address.Ip.Length == 0) return;
        node.Address = address;
        node.Set(NodeFlags.NoAddress, false);
        links.Close(node.Outbound);
        log.Notice($"Address updated for node {node}, now {address.Ip}:{address.ClientPort(tls: false)}");
        topology.Changed();
    }

    /// <summary>Another node answers at its address.</summary>
    public void LoseAddress(ClusterNode node)
    {
        log.Verbose($"Node {node} is no longer at {node.Address.Ip}:{node.Address.BusPort}.");
        node.Address = NodeAddress.Unknown;
        node.Set(NodeFlags.NoAddress, true);
        links.Close(node.Outbound);
        topology.Changed();
    }

    public bool IsBanned(string id) => _bannedUntilMs.ContainsKey(id);

    public void Forget(ClusterNode node, long banSeconds)
    {
        _bannedUntilMs[node.Id] = clock.NowMs + 1000 * Math.Clamp(banSeconds, 0, BanSeconds);
        Remove(node);
    }

    public void ForgetEveryone()
    {
        foreach (ClusterNode node in topology.Nodes.Where(node => node != topology.Myself).ToArray()) Remove(node);
        _bannedUntilMs.Clear();
    }

    /// <summary>Ends old bans, and handshakes that got no answer. Those count only ticks, so a stall of this node does not use up their time.</summary>
    public void Tick(int tickMs)
    {
        foreach ((string id, long untilMs) in _bannedUntilMs)
        {
            if (untilMs < clock.NowMs) _bannedUntilMs.Remove(id);
        }
        foreach (ClusterNode node in topology.Nodes.Where(node => node.Has(NodeFlags.Handshake)).ToArray())
        {
            long patienceMs = Math.Max(settings.TimeoutMs, node.Outbound is { Connection: not null } ? ShortestConnectedHandshakeMs : ShortestHandshakeMs);
            if ((node.HandshakeAgeMs += tickMs) <= patienceMs) continue;
            log.Notice($"The handshake with {node.Address.Ip}:{node.Address.BusPort} got no answer.");
            Remove(node);
        }
    }

    private void Remove(ClusterNode node)
    {
        links.Close(node.Outbound);
        links.Close(node.Inbound);
        topology.Remove(node);
    }
}
