namespace Threaded.Cli.Cluster;

/// <summary>--cluster info and check. What it finds is kept for <see cref="Repair"/>.</summary>
internal sealed class HealthCheck(Topology cluster, Dialogue dialogue)
{
    private static IEnumerable<int> AllSlots => Enumerable.Range(0, HashSlot.Count);

    /// <summary>Slots that some node is importing or migrating.</summary>
    public SortedSet<int> Open { get; } = [];

    public SortedSet<int> Uncovered { get; } = [];

    /// <summary>Slots that several primaries serve or hold keys of.</summary>
    public SortedSet<int> Contested { get; } = [];

    public void ShowKeyCounts()
    {
        long total = 0;
        foreach (Node node in cluster.Primaries)
        {
            long keys = node.Do("DBSIZE").Integer;
            total += keys;
            dialogue.Output.Line($"{node} ({string.Concat(node.Id.Take(8))}...) -> {keys} keys | {node.Slots.Count} slots | {cluster.ReplicaCount(node)} slaves.");
        }
        dialogue.Say($"[OK] {total} keys in {cluster.Primaries.Count()} masters.");
        dialogue.Say($"{(double)total / HashSlot.Count:F2} keys per slot on average.");
    }

    public bool Run(bool showNodes)
    {
        dialogue.Say($">>> Performing Cluster Check (using node {cluster.Nodes[0]})");
        if (showNodes) cluster.Nodes.ForEach(node => cluster.Show(node));
        bool agrees = cluster.Agrees();
        dialogue.Say(agrees ? "[OK] All nodes agree about slots configuration." : "[ERR] Nodes don't agree about configuration!");

        dialogue.Say(">>> Check for open slots...");
        foreach (Node node in cluster.Nodes)
        {
            NoteOpen(node, "migrating", node.View.Myself.Migrating);
            NoteOpen(node, "importing", node.View.Myself.Importing);
        }
        if (Open.Count > 0) dialogue.Say($"[WARNING] The following slots are open: {string.Join(',', Open)}.");

        dialogue.Say(">>> Check slots coverage...");
        Uncovered.UnionWith(AllSlots.Except(cluster.Nodes.SelectMany(node => node.Slots)));
        dialogue.Say(Uncovered.Count == 0 ? $"[OK] All {HashSlot.Count} slots covered." : $"[ERR] Not all {HashSlot.Count} slots are covered by nodes.\n");

        if (cluster.Options.SearchMultipleOwners) FindContested();
        return agrees && Open.Count + Uncovered.Count + Contested.Count == 0;
    }

    private void NoteOpen(Node node, string state, IEnumerable<(int Slot, string PeerId)> moves)
    {
        int[] slots = [.. moves.Select(move => move.Slot)];
        if (slots.Length > 0) dialogue.Say($"[WARNING] Node {node} has slots in {state} state {string.Join(',', slots)}.");
        Open.UnionWith(slots);
    }

    private void FindContested()
    {
        dialogue.Say(">>> Check for multiple slot owners...");
        Dictionary<Node, long[]> keys = cluster.Primaries.ToDictionary(node => node, node => node.CountKeys(AllSlots));
        foreach (int slot in AllSlots)
        {
            Node[] owners = [.. keys.Keys.Where(node => node.Slots.Contains(slot) || keys[node][slot] > 0)];
            if (owners.Length < 2) continue;
            Contested.Add(slot);
            dialogue.Say($"[WARNING] Slot {slot} has {owners.Length} owners:");
            foreach (Node owner in owners) dialogue.Say($"    {owner}");
        }
        if (Contested.Count == 0) dialogue.Say("[OK] No multiple owners found.");
    }
}
