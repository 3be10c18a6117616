namespace Threaded.Cli.Cluster;

/// <summary>--cluster create.</summary>
internal sealed class Creation(Topology cluster, Dialogue dialogue)
{
    private const int FewestPrimaries = 3;

    public void Run(Address[] addresses)
    {
        int replicas = cluster.Options.Replicas, primaries = addresses.Length / (replicas + 1);
        if (primaries < FewestPrimaries)
        {
            throw new ToolException($"*** ERROR: A cluster needs at least {FewestPrimaries} masters, "
                + $"which takes {FewestPrimaries * (replicas + 1)} nodes with {replicas} replicas each.");
        }
        foreach (Address address in addresses) cluster.Add(address).RequireEmpty();
        if (cluster.Nodes.DistinctBy(node => node.Id).Count() < addresses.Length) throw new ToolException("[ERR] The same node is listed twice.");

        dialogue.Say($">>> Performing hash slots allocation on {addresses.Length} nodes...");
        // Taking one node from each host in turn spreads the primaries over the hosts.
        Node[] spread = [.. cluster.Nodes.GroupBy(node => node.Address.Host).SelectMany(host => host.Index()).OrderBy(entry => entry.Index).Select(entry => entry.Item)];
        PlanSlots(spread[..primaries]);
        PlanReplicas(spread[..primaries], [.. spread[primaries..]]);
        foreach (Node node in cluster.Nodes) cluster.Show(node);
        dialogue.Confirm("Can I set the above configuration? (type 'yes' to accept): ");
        Apply();
    }

    private static bool ShareHost(Node one, Node other) => one.Address.Host == other.Address.Host;

    private void PlanSlots(Node[] primaries)
    {
        int Boundary(int index) => (int)Math.Round((double)index * HashSlot.Count / primaries.Length, MidpointRounding.AwayFromZero);
        foreach ((int index, Node primary) in primaries.Index())
        {
            primary.Slots.UnionWith(Enumerable.Range(Boundary(index), Boundary(index + 1) - Boundary(index)));
            dialogue.Say($"Master[{index}] -> Slots {primary.Slots.Min} - {primary.Slots.Max}");
        }
    }

    private void PlanReplicas(Node[] primaries, Node[] replicas)
    {
        Node PrimaryOf(int place) => primaries[place % primaries.Length];
        int Clashes(int place, Node replica) => ShareHost(PrimaryOf(place), replica) ? 1 : 0;

        // Two replicas trade primaries whenever that leaves fewer of them on their own primary's host.
        for (int one = 0; one < replicas.Length; one++)
        {
            for (int other = 0; other < replicas.Length; other++)
            {
                if (Clashes(one, replicas[other]) + Clashes(other, replicas[one]) < Clashes(one, replicas[one]) + Clashes(other, replicas[other]))
                    (replicas[one], replicas[other]) = (replicas[other], replicas[one]);
            }
        }
        foreach ((int place, Node replica) in replicas.Index())
        {
            replica.PrimaryId = PrimaryOf(place).Id;
            dialogue.Say($"Adding replica {replica} to {PrimaryOf(place)}");
        }
        if (replicas.Where((replica, place) => Clashes(place, replica) > 0).Any()) dialogue.Say("[WARNING] Some slaves are in the same host as their master");
    }

    private void Apply()
    {
        foreach (Node primary in cluster.Primaries) primary.Do("CLUSTER", "ADDSLOTSRANGE", $"{primary.Slots.Min}", $"{primary.Slots.Max}");
        dialogue.Say(">>> Nodes configuration updated");
        dialogue.Say(">>> Assign a different config epoch to each node");
        // A node that was once in a cluster refuses, and the nodes then settle their epochs between themselves.
        foreach ((int index, Node node) in cluster.Nodes.Index()) node.Server.Call("CLUSTER", "SET-CONFIG-EPOCH", $"{index + 1}");
        dialogue.Say(">>> Sending CLUSTER MEET messages to join the cluster");
        foreach (Node node in cluster.Nodes.Skip(1)) node.Meet(cluster.Nodes[0]);
        cluster.WaitForJoin();
        foreach (Node replica in cluster.Nodes.Where(node => !node.IsPrimary)) replica.Replicate(replica.PrimaryId!);
        cluster.WaitUntilUp();
        new HealthCheck(cluster, dialogue).Run(showNodes: true);
    }
}
