namespace Threaded.Cluster.Nodes;

/// <summary>
/// This node's view of the cluster. <see cref="Lock"/> guards it and all other state of the bus. It may be taken with turns
/// held, so its holder never waits for a turn or the disk. Changes reach clients through the <see cref="Reconciler"/>.
/// </summary>
internal sealed class Topology
{
    private readonly Dictionary<string, ClusterNode> _nodes = [];
    private readonly ClusterNode?[] _owners = new ClusterNode?[HashSlot.Count];

    public Lock Lock { get; } = new();

    public ClusterNode Myself { get; private set; } = null!;

    public IReadOnlyCollection<ClusterNode> Nodes => _nodes.Values;

    /// <summary>The other nodes whose IDs are known.</summary>
    public IEnumerable<ClusterNode> Peers => Nodes.Where(node => !node.Has(NodeFlags.Myself | NodeFlags.Handshake));

    /// <summary>The cluster's logical clock.</summary>
    public long CurrentEpoch { get; set; }

    public long LastVoteEpoch { get; set; }

    public SortedDictionary<int, ClusterNode> MigratingTo { get; } = [];

    public SortedDictionary<int, ClusterNode> ImportingFrom { get; } = [];

    /// <summary>Slots that another node has won from this one, and whose keys have yet to be deleted.</summary>
    public HashSet<int> LostSlots { get; } = [];

    /// <summary>Whether the cluster serves keys, as far as this node can tell.</summary>
    public bool IsUp { get; set; }

    /// <summary>Grows with each change that nodes.conf should hold.</summary>
    public long Revision { get; private set; }

    /// <summary>The revision that must be on disk before anything more is sent or served.</summary>
    public long BindingRevision { get; private set; }

    /// <summary>Something has changed that clients do not see yet.</summary>
    public bool NeedsReconciling { get; set; } = true;

    public int VoterCount => Nodes.Count(node => node.IsVoter);

    public int Majority => VoterCount / 2 + 1;

    public void Changed()
    {
        Revision++;
        NeedsReconciling = true;
    }

    /// <summary>For an epoch or a vote, which the node must not forget in a crash.</summary>
    public void ChangedBindingly()
    {
        Changed();
        BindingRevision = Revision;
    }

    public ClusterNode? Find(string id) => _nodes.GetValueOrDefault(id);

    public ClusterNode Add(ClusterNode node)
    {
        _nodes.Add(node.Id, node);
        if (node.Has(NodeFlags.Myself)) Myself = node;
        Changed();
        return node;
    }

    public void Rename(ClusterNode node, string id)
    {
        _nodes.Remove(node.Id);
        node.Id = id;
        Add(node);
    }

    public void Remove(ClusterNode node)
    {
        _nodes.Remove(node.Id);
        ReleaseSlots(node);
        Detach(node);
        foreach (ClusterNode replica in node.Replicas) replica.Primary = null;
        foreach (ClusterNode other in Nodes) other.FailureReports.Remove(node);
        foreach (SortedDictionary<int, ClusterNode> moves in new[] { MigratingTo, ImportingFrom })
        {
            foreach (int slot in moves.Where(move => move.Value == node).Select(move => move.Key).ToArray()) moves.Remove(slot);
        }
        Changed();
    }

    public ClusterNode? OwnerOf(int slot) => _owners[slot];

    public void Assign(int slot, ClusterNode? owner)
    {
        _owners[slot]?.Slots.Set(slot, false);
        _owners[slot]?.Disowned.Set(slot, false);
        _owners[slot] = owner;
        // In a cluster that uses replicas, a primary deserves one as soon as it has something to lose.
        if (owner is { Slots.Count: 0 } && Nodes.Any(node => node.Replicas.Count > 0)) owner.WantsReplica = true;
        owner?.Slots.Set(slot, true);
        Changed();
    }

    public void ReleaseSlots(ClusterNode node)
    {
        foreach (int slot in node.Slots.ToList()) Assign(slot, null);
    }

    public void CloseSlots()
    {
        MigratingTo.Clear();
        ImportingFrom.Clear();
        Changed();
    }

    public void MakePrimary(ClusterNode node)
    {
        if (node.IsPrimary) return;
        node.WantsReplica = node.Primary is not null;
        Detach(node);
        node.Set(NodeFlags.Replica, false);
        node.Set(NodeFlags.Primary, true);
        Changed();
    }

    /// <param name="primary">Null if it is not known.</param>
    public void MakeReplica(ClusterNode node, ClusterNode? primary)
    {
        if (node.IsReplica && node.Primary == primary) return;
        ReleaseSlots(node);
        Detach(node);
        node.Set(NodeFlags.Primary, false);
        node.Set(NodeFlags.Replica, true);
        node.WantsReplica = false;
        node.Primary = primary;
        if (primary is not null)
        {
            primary.Replicas.Add(node);
            primary.Replicas.Sort((first, second) => string.CompareOrdinal(first.Id, second.Id));
            primary.WantsReplica = true;
            node.ShardId = primary.ShardId;
        }
        Changed();
    }

    public void SetShardId(ClusterNode primary, string shardId)
    {
        if (primary.ShardId == shardId) return;
        foreach (ClusterNode member in primary.Replicas.Append(primary)) member.ShardId = shardId;
        Changed();
    }

    private static void Detach(ClusterNode node)
    {
        if (node.Primary is not { } primary) return;
        node.Primary = null;
        primary.Replicas.Remove(node);
        // A replica that was taken away on purpose, unlike one that failed, asks for no replacement.
        if (primary.Replicas.Count == 0) primary.WantsReplica = false;
    }
}
