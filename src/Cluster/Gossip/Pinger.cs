namespace Threaded.Cluster.Gossip;

/// <summary>Keeps a link to every node, and sends the heartbeats with their gossip.</summary>
internal sealed class Pinger(Topology topology, Links links, PacketWriter writer, Membership membership, ClusterSettings settings, ClusterClock clock)
{
    private const int FewestRumours = 3;
    private const int TicksPerExtraPing = 10;
    private const int ExtraPingCandidates = 5;
    private const int MaxBansPerHeartbeat = 1024;

    private long _ticks;

    public void Tick()
    {
        foreach (ClusterNode node in topology.Nodes)
        {
            if (node != topology.Myself) Attend(node);
        }

        // News spreads at this pace, however long the node timeout is.
        if (++_ticks % TicksPerExtraPing != 0) return;
        IEnumerable<ClusterNode> idle = topology.Peers.Where(node => node is { Outbound: not null, PingSentMs: 0 });
        if (idle.Shuffle().Take(ExtraPingCandidates).MinBy(node => node.PongReceivedMs) is { } stalest) Ping(stalest);
    }

    public void Ping(ClusterNode node, MessageFlags flags = MessageFlags.None) => Ping(node, flags, node.KnowsShardIds);

    public void Answer(BusLink link, ClusterNode? asker, Heartbeat question) =>
        Send(link, MessageType.Pong, asker, MessageFlags.None, question.ShardId is not null || asker is { KnowsShardIds: true });

    /// <summary>Tells every node of this one's new role or slots, without waiting to be asked.</summary>
    public void Announce() => Announce(topology.Peers);

    public void Announce(IEnumerable<ClusterNode> audience)
    {
        foreach (ClusterNode node in audience) Send(node.Outbound, MessageType.Pong, node, MessageFlags.None, node.KnowsShardIds);
    }

    private void Attend(ClusterNode node)
    {
        // The fault may lie with the connection, so a new one gets half the timeout to prove that.
        long halfTimeoutMs = settings.TimeoutMs / 2;
        if (node.Outbound is { Connection: not null } link && node.PingSentMs != 0 && !node.Has(NodeFlags.Handshake) && clock.Since(link.CreatedMs) > settings.TimeoutMs
            && clock.Since(node.PingSentMs) > halfTimeoutMs && clock.Since(Math.Max(node.HeardMs, link.HeardMs)) > halfTimeoutMs)
        {
            links.Close(link);
        }

        if (node.Outbound is not null)
        {
            // An unanswered ping is repeated, since a node may drop one and keep the link.
            if (clock.Since(Math.Max(node.PongReceivedMs, node.PingSentMs == 0 ? 0 : node.PingedLastMs)) > settings.PingIntervalMs) Ping(node);
        }
        else if (node.Address.Ip.Length > 0)
        {
            links.Dial(node);
            // Redis 7.0 logs a warning for each extension that it does not know, so a link offers the newer ones only once.
            Ping(node, MessageFlags.None, withShardId: true);
        }
        else if (node.PingSentMs == 0)
        {
            // A node without an address counts as silent, so that it can be found to have failed, and be replaced.
            node.PingSentMs = clock.NowMs;
        }
    }

    private void Ping(ClusterNode node, MessageFlags flags, bool withShardId)
    {
        node.PingedLastMs = clock.NowMs;
        if (node.PingSentMs == 0) node.PingSentMs = node.PingedLastMs;
        Send(node.Outbound, node.Has(NodeFlags.Meet) ? MessageType.Meet : MessageType.Ping, node, flags, withShardId);
    }

    private void Send(BusLink? link, MessageType type, ClusterNode? receiver, MessageFlags flags, bool withShardId)
    {
        if (link is null) return;
        ClusterNode myself = topology.Myself;
        var content = new Heartbeat { Hostname = myself.Hostname };
        if (withShardId)
        {
            (content.ShardId, content.Nickname) = (myself.ShardId, myself.Nickname);
            content.Forgotten.AddRange(membership.Bans.Take(MaxBansPerHeartbeat));
        }
        content.Rumours.AddRange(ChooseSubjects(receiver).Select(
            node => new Rumour(node.Id, node.Flags, node.Address, clock.ToUnixMs(node.PingSentMs), clock.ToUnixMs(node.PongReceivedMs))));
        links.Send(link, writer.Heartbeat(type, content, flags));
    }

    // A tenth of the nodes at random, and every suspected one, so that a majority's reports meet before they expire.
    private IEnumerable<ClusterNode> ChooseSubjects(ClusterNode? receiver)
    {
        IEnumerable<ClusterNode> others = topology.Peers.Where(node => node != receiver);
        return others.Where(node => node.Slots.Count > 0 || node.Outbound is { Connection: not null }).Shuffle().Take(Math.Max(FewestRumours, topology.Nodes.Count / 10))
            .Union(others.Where(node => node.Has(NodeFlags.Suspected)));
    }
}
