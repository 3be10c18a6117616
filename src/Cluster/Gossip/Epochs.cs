namespace Threaded.Cluster.Gossip;

/// <summary>Moves the cluster's logical clock, and keeps the primaries' epochs distinct.</summary>
internal sealed class Epochs(Topology topology, ServerLog log)
{
    public void Observe(long currentEpoch)
    {
        if (currentEpoch <= topology.CurrentEpoch) return;
        topology.CurrentEpoch = currentEpoch;
        topology.ChangedBindingly();
    }

    /// <summary>Starts an epoch that is later than any known.</summary>
    public long Next()
    {
        Observe(Highest() + 1);
        return topology.CurrentEpoch;
    }

    public void SetMine(long epoch)
    {
        Observe(epoch);
        topology.Myself.ConfigEpoch = epoch;
        topology.ChangedBindingly();
    }

    /// <summary>Makes this node's claim the strongest without asking anyone. False if it is that already.</summary>
    public bool Bump()
    {
        long mine = topology.Myself.ConfigEpoch;
        if (mine != 0 && mine == Highest() && !topology.Peers.Any(node => node.IsPrimary && node.ConfigEpoch == mine)) return false;
        SetMine(Next());
        log.Notice($"New configEpoch set to {topology.CurrentEpoch}");
        return true;
    }

    /// <summary>Of two primaries with one epoch, the one with the smaller ID moves on.</summary>
    public void ResolveCollision(ClusterNode other)
    {
        ClusterNode myself = topology.Myself;
        if (!myself.IsPrimary || !other.IsPrimary || myself.ConfigEpoch != other.ConfigEpoch || string.CompareOrdinal(myself.Id, other.Id) > 0) return;
        SetMine(Next());
        log.Verbose($"configEpoch collision with node {other}. configEpoch set to {myself.ConfigEpoch}");
    }

    private long Highest() => Math.Max(topology.CurrentEpoch, topology.Nodes.Max(node => node.ConfigEpoch));
}
