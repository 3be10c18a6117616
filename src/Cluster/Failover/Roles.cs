namespace Threaded.Cluster.Failover;

/// <summary>Changes this node's own role, and tells every node at once.</summary>
internal sealed class Roles(Topology topology, Pinger pinger, Epochs epochs, Membership membership, ManualFailover manualFailover, ServerLog log)
{
    public void Follow(ClusterNode primary)
    {
        topology.CloseSlots();
        topology.LostSlots.Clear();
        topology.MakeReplica(topology.Myself, primary);
        Finish();
    }

    /// <summary>Takes the place and the slots of this node's primary, under an epoch that beats that primary's.</summary>
    public void TakeOver(long epoch)
    {
        ClusterNode myself = topology.Myself;
        List<int> slots = myself.ShardPrimary.Slots.ToList();
        topology.MakePrimary(myself);
        foreach (int slot in slots) topology.Assign(slot, myself);
        epochs.SetMine(epoch);
        Finish();
    }

    /// <summary>A cluster has no replicas of replicas, so when this node's primary follows another, this node does too.</summary>
    public void LeaveChainOfReplicas()
    {
        if (topology.Myself.Primary?.Primary is not { IsPrimary: true } top) return;
        log.Notice($"My master has become a replica. Reconfiguring myself as a replica of {top}");
        Follow(top);
    }

    /// <summary>Leaves the cluster as an empty primary and, if <paramref name="hard"/>, as a node that was never in one.</summary>
    public void Reset(bool hard)
    {
        ClusterNode myself = topology.Myself;
        manualFailover.End();
        topology.MakePrimary(myself);
        topology.CloseSlots();
        topology.LostSlots.Clear();
        topology.ReleaseSlots(myself);
        membership.ForgetEveryone();
        myself.ShardId = NodeNames.NewId();
        if (hard)
        {
            topology.CurrentEpoch = topology.LastVoteEpoch = myself.ConfigEpoch = 0;
            topology.Rename(myself, NodeNames.NewId());
            log.Notice($"Node hard reset, now I'm {myself.Id}");
        }
        topology.ChangedBindingly();
    }

    private void Finish()
    {
        manualFailover.End();
        topology.ChangedBindingly();
        pinger.Announce();
    }
}
