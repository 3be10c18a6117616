using System.Globalization;

namespace Threaded.Cli.Cluster;

/// <summary>--cluster rebalance: moves slots until each primary has its weight's share.</summary>
internal sealed class Rebalance(Topology cluster, Dialogue dialogue)
{
    private const double MaxWeight = 1e9;

    public void Run()
    {
        ClusterOptions options = cluster.Options;
        Node[] nodes = [.. cluster.Primaries.Where(node => node.Slots.Count > 0 || options.UseEmptyPrimaries)];
        double[] weights = ReadWeights(nodes);
        int[] shares = Shares.Of(HashSlot.Count, weights);
        int[] surplus = [.. nodes.Select((node, index) => node.Slots.Count - shares[index])];
        // Shares that differ only by rounding are not worth a move, unless a node is to be emptied.
        bool IsOff(Node node, int index) => Math.Abs(surplus[index]) > (shares[index] == 0 ? 0 : Math.Max(1, node.Slots.Count * options.ThresholdPercent / 100));
        if (!nodes.Where(IsOff).Any())
        {
            dialogue.Say($"*** No rebalancing needed! All nodes are within the {options.ThresholdPercent:F2}% threshold.");
            return;
        }

        dialogue.Say($">>> Rebalancing across {nodes.Length} nodes. Total weight = {weights.Sum():F2}");
        while (surplus.Max() > 0 && surplus.Min() < 0)
        {
            int giver = Array.IndexOf(surplus, surplus.Max()), taker = Array.IndexOf(surplus, surplus.Min());
            int count = Math.Min(surplus[giver], -surplus[taker]);
            Move(count, nodes[giver], nodes[taker]);
            surplus[giver] -= count;
            surplus[taker] += count;
        }
    }

    private void Move(int count, Node source, Node target)
    {
        dialogue.Say($"Moving {count} slots from {source} to {target}");
        var mover = new SlotMover(cluster, dialogue);
        foreach (int slot in source.Slots.Take(count).ToArray())
        {
            if (!cluster.Options.Simulate) mover.Move(slot, source, target, announce: dialogue.IsVerbose);
            if (!dialogue.IsVerbose) dialogue.Output.Write("#");
            dialogue.Output.Flush();
        }
        dialogue.Output.Line();
    }

    private double[] ReadWeights(Node[] nodes)
    {
        double[] weights = [.. nodes.Select(_ => 1.0)];
        foreach (string entry in cluster.Options.Weights)
        {
            if (entry.Split('=') is not [var id, var text] || !double.TryParse(text, CultureInfo.InvariantCulture, out double weight) || weight is not (>= 0 and <= MaxWeight))
                throw new ToolException($"--cluster-weight needs id=weight, not '{entry}'");
            if (cluster.Nodes.FindAll(node => node.Id.StartsWith(id, StringComparison.OrdinalIgnoreCase)) is not [var named])
                throw new ToolException($"*** '{id}' is not the start of exactly one node's ID.");
            if (Array.IndexOf(nodes, named) is >= 0 and var index) weights[index] = weight;
            else if (weight > 0) throw new ToolException($"*** {named} is a replica, or has no slots and needs --cluster-use-empty-masters.");
        }
        return weights.Sum() > 0 ? weights : throw new ToolException("*** At least one master needs a weight above 0.");
    }
}
