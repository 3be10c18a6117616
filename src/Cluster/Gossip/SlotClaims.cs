namespace Threaded.Cluster.Gossip;

/// <summary>Settles other nodes' roles and who owns each slot: the claim with the higher epoch wins.</summary>
internal sealed class SlotClaims(Topology topology, Links links, PacketWriter writer, Roles roles, ClusterSettings settings, ClusterClock clock, ServerLog log)
{
    public void OnHeartbeat(ClusterNode sender, in Packet packet)
    {
        if (packet.PrimaryId is null) AcceptPrimary(sender, packet.ConfigEpoch, packet.Slots);
        else AcceptReplica(sender, topology.Find(packet.PrimaryId), packet);
        if (!packet.Slots.SequenceEqual(sender.ShardPrimary.Slots.Bitmap)) CorrectIfOutdated(sender, packet);
        roles.LeaveChainOfReplicas();
    }

    /// <summary>Another node has found one of this node's claims to be out of date.</summary>
    public void OnCorrection(in Packet packet)
    {
        if (topology.Find(packet.SubjectId) is not { } owner || owner == topology.Myself || owner.ConfigEpoch >= packet.SubjectEpoch) return;
        AcceptPrimary(owner, packet.SubjectEpoch, packet.SubjectSlots);
    }

    private void AcceptPrimary(ClusterNode node, long epoch, ReadOnlySpan<byte> claimed)
    {
        if (!node.IsPrimary)
        {
            // A node has two links to this one, so a packet from before it lost its slots can arrive after the news of that.
            if (node.Primary is { Slots.Count: > 0 } successor && epoch < successor.ConfigEpoch && claimed.SequenceEqual(successor.Slots.Bitmap)) return;
            topology.MakePrimary(node);
            node.PromotedMs = clock.NowMs;
            if (!node.KnowsShardIds && !claimed.ContainsAnyExcept((byte)0)) topology.SetShardId(node, NodeNames.NewId());
        }
        if (epoch > node.ConfigEpoch)
        {
            node.ConfigEpoch = epoch;
            topology.ChangedBindingly();
        }
        if (node.Disowned.Count > 0 || !claimed.SequenceEqual(node.Slots.Bitmap)) Weigh(node, epoch, claimed);
    }

    private void AcceptReplica(ClusterNode node, ClusterNode? primary, in Packet packet)
    {
        if (node.IsVoter)
        {
            bool isFromBeforePromotion = packet.ConfigEpoch < node.ConfigEpoch && clock.Since(node.PromotedMs) < settings.TimeoutMs;
            if (isFromBeforePromotion) return;
            // The loser of a failover may be heard before the winner. Its slots must not lie unserved meanwhile.
            if (primary?.Primary == node && primary != topology.Myself && packet.ConfigEpoch > node.ConfigEpoch) AcceptPrimary(primary, packet.ConfigEpoch, packet.Slots);
        }
        topology.MakeReplica(node, primary);
    }

    private void Weigh(ClusterNode claimant, long epoch, ReadOnlySpan<byte> claimed)
    {
        ClusterNode myself = topology.Myself, myPrimary = myself.ShardPrimary;
        int claimedCount = 0, wonFromMyShard = 0;
        for (int slot = 0; slot < HashSlot.Count; slot++)
        {
            bool isClaimed = SlotSet.Contains(claimed, slot);
            ClusterNode? owner = topology.OwnerOf(slot);
            if (isClaimed) claimedCount++;
            if (owner == claimant && epoch >= claimant.ConfigEpoch) claimant.Disowned.Set(slot, !isClaimed);
            if (!isClaimed || owner == claimant || (owner is not null && owner.ConfigEpoch >= epoch && !owner.Disowned.Contains(slot))) continue;
            // An import is ended by whoever began it.
            if (topology.ImportingFrom.ContainsKey(slot)) continue;
            if (owner == myPrimary) wonFromMyShard++;
            if (owner == myself) topology.LostSlots.Add(slot);
            topology.Assign(slot, claimant);
        }

        bool isFailover = wonFromMyShard == claimedCount;
        if (wonFromMyShard == 0 || myPrimary.Slots.Count > 0 || !(isFailover || settings.AllowReplicaMigration.Value)) return;
        log.Notice($"Configuration change detected. Reconfiguring myself as a replica of {claimant}");
        roles.Follow(claimant);
    }

    private void CorrectIfOutdated(ClusterNode sender, in Packet packet)
    {
        foreach (int slot in SlotSet.SlotsIn(packet.Slots))
        {
            if (topology.OwnerOf(slot) is not { } owner || owner == sender || owner.ConfigEpoch <= packet.ConfigEpoch || owner.Disowned.Contains(slot)) continue;
            log.Verbose($"Node {sender} has an old slot configuration, so it is told about {owner}.");
            links.Send(sender.Outbound, writer.Correction(owner));
            return;
        }
    }
}
