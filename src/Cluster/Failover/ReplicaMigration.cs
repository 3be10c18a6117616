namespace Threaded.Cluster.Failover;

/// <summary>Moves a spare replica to a primary whose own have all failed. Every replica works out the same mover, so no agreement is needed.</summary>
internal sealed class ReplicaMigration(Topology topology, Roles roles, ClusterSettings settings, ClusterClock clock, ServerLog log)
{
    /// <summary>After a failover, the other replicas need a moment to follow the winner.</summary>
    private const long GraceMs = 5000;

    public void Tick()
    {
        ClusterNode? orphan = null;
        foreach (ClusterNode node in topology.Peers)
        {
            bool isOrphan = node is { IsVoter: true, WantsReplica: true } && !node.Has(NodeFlags.Failed) && !WorkingReplicas(node).Any();
            if (!isOrphan) node.OrphanedMs = 0;
            else if (node.OrphanedMs == 0) node.OrphanedMs = clock.NowMs;
            else if (clock.Since(node.OrphanedMs) > GraceMs) orphan ??= node;
        }
        if (orphan is null || !settings.AllowReplicaMigration.Value || !topology.IsUp || !IsMover()) return;
        log.Notice($"Migrating to orphaned master {orphan}");
        roles.Follow(orphan);
    }

    private static IEnumerable<ClusterNode> WorkingReplicas(ClusterNode primary) => primary.Replicas.Where(replica => !replica.Has(NodeFlags.Failing));

    // The one with the smallest ID among the replicas of the best-provided primaries.
    private bool IsMover()
    {
        ClusterNode[][] groups = [.. topology.Nodes.Where(node => node.IsPrimary).Select(primary => WorkingReplicas(primary).ToArray())];
        int most = groups.Max(group => group.Length);
        return most > Math.Max(1, settings.MigrationBarrier.Value)
            && groups.Where(group => group.Length == most).SelectMany(group => group).MinBy(replica => replica.Id, StringComparer.Ordinal) == topology.Myself;
    }
}
