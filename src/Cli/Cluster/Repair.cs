namespace Threaded.Cli.Cluster;

/// <summary>--cluster fix: finishes interrupted moves, and leaves every other troubled slot with one owner that holds all its keys.</summary>
internal sealed class Repair(Topology cluster, Dialogue dialogue)
{
    private readonly SlotMover _mover = new(cluster, dialogue);

    public bool Run(HealthCheck health)
    {
        if (cluster.UnreachablePrimaries > 0 && !cluster.Options.FixWithUnreachablePrimaries)
        {
            throw new ToolException($"*** {cluster.UnreachablePrimaries} masters are unreachable, and giving their slots away would lose their keys. "
                + "Use --cluster-fix-with-unreachable-masters to go on regardless.");
        }
        if (!cluster.Primaries.Any()) throw new ToolException("[ERR] No master can be reached.");
        // Keys cannot move until every slot is served.
        List<int> scattered = Cover([.. health.Uncovered]);
        IEnumerable<int> claimedTwice = cluster.Primaries.SelectMany(node => node.Slots).CountBy(slot => slot).Where(claims => claims.Value > 1).Select(claims => claims.Key);
        int[] troubled = [.. health.Open.Union(health.Contested).Union(scattered).Union(claimedTwice)];
        if (troubled.Length > 0 && health.Uncovered.Count > 0) cluster.WaitUntilUp();
        foreach (int slot in troubled)
        {
            dialogue.Say($">>> Fixing open slot {slot}");
            if (!TryFinishMove(slot)) Gather(slot);
        }
        cluster.WaitUntil(cluster.Agrees, "the nodes to agree");
        return true;
    }

    /// <returns>The slots whose keys are on several nodes.</returns>
    private List<int> Cover(int[] slots)
    {
        if (slots.Length == 0) return [];
        dialogue.Say(">>> Fixing slots coverage...");
        dialogue.Output.Line($"The following slots are not covered:\n{Node.Ranges(slots)}");
        dialogue.Confirm("Give each to the master with most of its keys, or else with the fewest slots? (type 'yes' to accept): ");

        Dictionary<Node, long[]> keys = cluster.Primaries.ToDictionary(node => node, node => node.CountKeys(slots));
        Dictionary<Node, int> sizes = cluster.Primaries.ToDictionary(node => node, node => node.Slots.Count);
        // Choosing by the sizes beforehand keeps a run of empty slots together.
        foreach (IGrouping<Node, int> share in slots.Index().GroupBy(entry => keys.Keys.MaxBy(node => (keys[node][entry.Index], -sizes[node]))!, entry => entry.Item))
        {
            dialogue.Say($">>> Covering slots {Node.Ranges(share)} with {share.Key}");
            // The node may still credit the slots to another, and then has to drop that belief first.
            share.Key.Server.Pipeline(share.Select(slot => new[] { "CLUSTER", "DELSLOTS", $"{slot}" }));
            share.Key.Do(["CLUSTER", "ADDSLOTS", .. share.Select(slot => $"{slot}")]);
            share.Key.Do("CLUSTER", "BUMPEPOCH");
            share.Key.Slots.UnionWith(share);
        }
        return [.. slots.Where((_, index) => keys.Values.Count(counts => counts[index] > 0) > 1)];
    }

    private bool TryFinishMove(int slot)
    {
        if (cluster.Primaries.Where(node => node.Slots.Contains(slot)).ToArray() is not [var owner]) return false;
        Node[] involved = [.. cluster.Primaries.Where(node => node != owner && (IsOpenOn(node, slot) || node.CountKeys([slot])[0] > 0))];
        if (involved is not [var target] || !owner.View.Myself.Migrating.Contains((slot, target.Id))) return false;
        _mover.Move(slot, owner, target, announce: true);
        return true;
    }

    private static bool IsOpenOn(Node node, int slot) => node.View.Myself.Importing.Concat(node.View.Myself.Migrating).Any(move => move.Slot == slot);

    private void Gather(int slot)
    {
        Dictionary<Node, long> keys = cluster.Primaries.ToDictionary(node => node, node => node.CountKeys([slot])[0]);
        Node owner = keys.Keys.MaxBy(node => (node.Slots.Contains(slot), keys[node]))!;
        Node[] rivals = [.. keys.Keys.Where(node => node != owner && node.Slots.Contains(slot))];
        // A rival gives the slot up before the owner's claim outranks it, because losing a slot that way deletes its keys.
        foreach (Node rival in rivals)
        {
            rival.Do("CLUSTER", "DELSLOTS", $"{slot}");
            rival.Check(SlotMover.SetSlot(rival, slot, "NODE", owner.Id));
            rival.Slots.Remove(slot);
        }
        if (rivals.Length > 0) owner.Do("CLUSTER", "BUMPEPOCH");

        owner.Check(SlotMover.SetSlot(owner, slot, "STABLE"));
        foreach (Node node in keys.Keys.Where(node => node != owner))
        {
            if (keys[node] > 0)
            {
                // A node runs MIGRATE for a slot that it does not serve only while the slot is open there.
                node.Check(SlotMover.SetSlot(node, slot, "IMPORTING", owner.Id));
                dialogue.Output.Write($"Moving keys of slot {slot} from {node} to {owner}: ");
                _mover.MoveKeys(slot, node, owner, announce: true);
            }
            if (keys[node] > 0 || IsOpenOn(node, slot)) node.Check(SlotMover.SetSlot(node, slot, "STABLE"));
        }
    }
}
