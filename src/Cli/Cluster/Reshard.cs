namespace Threaded.Cli.Cluster;

/// <summary>--cluster reshard: moves a number of slots to one primary, from others in proportion to what they have.</summary>
internal sealed class Reshard(Topology cluster, Dialogue dialogue)
{
    public void Run()
    {
        int count = cluster.Options.Slots ?? AskCount();
        Node target = cluster.Primary(cluster.Options.To ?? dialogue.Ask("What is the receiving node ID? "));
        string[] ids = cluster.Options.From?.Split(',') ?? AskSources();
        Node[] sources = [.. ids.Contains("all") ? cluster.Primaries.Where(node => node != target) : ids.Select(cluster.Primary).Distinct()];
        if (sources.Contains(target)) throw new ToolException("*** It is not possible to use the target node as source node.");
        int available = sources.Sum(source => source.Slots.Count);
        if (available == 0) throw new ToolException("*** No source node has slots, operation aborted.");

        count = Math.Min(count, available);
        (Node Source, int Slot)[] moves = [.. sources
            .Zip(Shares.Of(count, [.. sources.Select(source => (double)source.Slots.Count)]))
            .SelectMany(share => share.First.Slots.Take(share.Second).Select(slot => (share.First, slot)))];
        dialogue.Output.Line($"\nReady to move {count} slots.\n  Source nodes:");
        foreach (Node source in sources) cluster.Show(source, "    ");
        dialogue.Output.Line("  Destination node:");
        cluster.Show(target, "    ");
        dialogue.Output.Line("  Resharding plan:");
        foreach ((Node source, int slot) in moves) dialogue.Output.Write($"    Moving slot {slot} from {source.Id}\n");
        dialogue.Confirm("Do you want to proceed with the proposed reshard plan (yes/no)? ");

        var mover = new SlotMover(cluster, dialogue);
        foreach ((Node source, int slot) in moves) mover.Move(slot, source, target, announce: true);
    }

    private int AskCount()
    {
        while (true)
        {
            if (int.TryParse(dialogue.Ask($"How many slots do you want to move (from 1 to {HashSlot.Count})? "), out int count) && count is > 0 and <= HashSlot.Count)
                return count;
        }
    }

    private string[] AskSources()
    {
        dialogue.Output.Line("Enter the ID of each source node and then 'done', or 'all' to take slots from every other master.");
        List<string> ids = [];
        while (!ids.Contains("all") && dialogue.Ask($"Source node #{ids.Count + 1}: ") is not "done" and var id) ids.Add(id);
        return [.. ids];
    }
}
