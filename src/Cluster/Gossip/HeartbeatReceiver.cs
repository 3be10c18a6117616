namespace Threaded.Cluster.Gossip;

/// <summary>Acts on PING, PONG and MEET.</summary>
internal sealed class HeartbeatReceiver(
    Topology topology, Identity identity, Membership membership, Pinger pinger, SlotClaims claims, Epochs epochs, FailureDetector failures, ClusterClock clock)
{
    /// <summary>How far ahead another node's clock may be for its times to be believed.</summary>
    private const long ToleratedSkewMs = 500;

    /// <summary>The part that needs no trust: answers, and deals with handshakes. Returns the sender, if it is known by now.</summary>
    public ClusterNode? Greet(BusLink link, in Packet packet)
    {
        ClusterNode? sender = topology.Find(packet.SenderId);
        if (packet.Type != MessageType.Pong)
        {
            bool isMeeting = packet.Type == MessageType.Meet;
            if (link.IsInbound && (isMeeting || topology.Myself.Address.Ip.Length == 0)) identity.LearnIp(link.LocalIp);
            if (isMeeting && sender is null) membership.TryStartHandshake(AddressOf(link, packet), NodeFlags.None);
            pinger.Answer(link, sender, packet.Heartbeat!);
        }
        if (link.IsInbound || link.Node is not { } dialled || dialled == sender) return sender;
        if (dialled.Has(NodeFlags.Handshake)) return membership.FinishHandshake(dialled, packet.SenderId, AddressOf(link, packet));
        membership.LoseAddress(dialled);
        return null;
    }

    public void Learn(BusLink link, ClusterNode sender, in Packet packet)
    {
        if (sender.Set(NodeFlags.NoFailover, packet.SenderFlags.HasFlag(NodeFlags.NoFailover))) topology.Changed();
        if (packet.Type != MessageType.Pong && link.IsInbound) membership.Relocate(sender, AddressOf(link, packet));
        if (packet.Type == MessageType.Pong && link == sender.Outbound)
        {
            (sender.PongReceivedMs, sender.PingSentMs) = (clock.NowMs, 0);
            failures.OnAnswered(sender);
        }

        Heartbeat heartbeat = packet.Heartbeat!;
        sender.KnowsShardIds |= heartbeat.ShardId is not null;
        claims.OnHeartbeat(sender, packet);
        epochs.ResolveCollision(sender);
        LearnNames(sender, heartbeat);
        foreach (Rumour rumour in heartbeat.Rumours) Hear(sender, rumour);
        foreach ((string id, long banSeconds) in heartbeat.Forgotten)
        {
            if (topology.Find(id) is { } node && node != topology.Myself && node != topology.Myself.Primary) membership.Forget(node, banSeconds);
        }
    }

    private static NodeAddress AddressOf(BusLink link, in Packet packet) => packet.Address.Ip.Length > 0 ? packet.Address : packet.Address with { Ip = link.RemoteIp };

    private void LearnNames(ClusterNode sender, Heartbeat heartbeat)
    {
        if (heartbeat.ShardId is { } shardId && sender.Primary is null) topology.SetShardId(sender, shardId);
        (string, string) names = (heartbeat.Hostname, heartbeat.ShardId is null ? sender.Nickname : heartbeat.Nickname);
        if (names == (sender.Hostname, sender.Nickname)) return;
        (sender.Hostname, sender.Nickname) = names;
        topology.Changed();
    }

    private void Hear(ClusterNode sender, Rumour rumour)
    {
        if (topology.Find(rumour.Id) is not { } node)
        {
            membership.Introduce(rumour);
            return;
        }
        if (node == topology.Myself) return;
        bool seemsWell = (rumour.Flags & (NodeFlags.Failing | NodeFlags.NoAddress)) == 0;
        failures.OnReport(sender, node, isFailing: (rumour.Flags & NodeFlags.Failing) != 0);
        if (!seemsWell) return;

        // Another node's recent pong saves a ping, which matters in a large cluster.
        long pongMs = clock.FromUnixMs(rumour.PongReceivedUnixMs);
        if (node is { PingSentMs: 0, FailureReports.Count: 0 } && pongMs > node.PongReceivedMs && pongMs <= clock.NowMs + ToleratedSkewMs) node.PongReceivedMs = pongMs;
        if (node.Has(NodeFlags.Failing)) membership.Relocate(node, rumour.Address);
    }
}
