using System.Diagnostics;

namespace Threaded.Cli.Cluster;

/// <summary>The nodes that a --cluster command works on.</summary>
internal sealed class Topology(CliOptions options, Connector connector, Dialogue dialogue) : IDisposable
{
    private const int PollMs = 100;
    private const int PollsPerDot = 10;
    private static readonly TimeSpan AgreementLimit = TimeSpan.FromMinutes(2);

    public ClusterOptions Options => options.Cluster;

    /// <summary>Those that could be reached, beginning with the one that the user named.</summary>
    public List<Node> Nodes { get; } = [];

    public IEnumerable<Node> Primaries => Nodes.Where(node => node.IsPrimary);

    public int UnreachablePrimaries { get; private set; }

    /// <summary>The options that let MIGRATE log in to its target.</summary>
    public string[] MigrateLogin => options.Password is not { } password ? [] : options.User is { } user ? ["AUTH2", user, password] : ["AUTH", password];

    public Node Add(Address address)
    {
        Nodes.Add(Node.Open(address, connector));
        return Nodes[^1];
    }

    public void Discover(Address entry)
    {
        foreach (NodeLine line in Add(entry).View.Lines.Where(line => !line.IsMyself && !line.Flags.Contains("handshake")))
        {
            bool isDown = line.Flags.Contains("noaddr") || !TryAdd(line);
            if (isDown && line.PrimaryId is null) UnreachablePrimaries++;
        }
    }

    public Node? Find(string id) => Nodes.Find(node => node.Id.Equals(id, StringComparison.OrdinalIgnoreCase));

    public Node Primary(string id) => Find(id) is { IsPrimary: true } node
        ? node
        : throw new ToolException($"*** The specified node ({id}) is not known or not a master.");

    public int ReplicaCount(Node primary) => Nodes.Count(node => node.PrimaryId == primary.Id);

    public void Show(Node node, string indent = "")
    {
        dialogue.Output.Line($"{indent}{(node.IsPrimary ? 'M' : 'S')}: {node.Id} {node}");
        dialogue.Output.Line($"{indent}   slots:{Node.Ranges(node.Slots)} ({node.Slots.Count} slots) {(node.IsPrimary ? "master" : "slave")}");
        if (!node.IsPrimary) dialogue.Output.Line($"{indent}   replicates {node.PrimaryId}");
        else if (ReplicaCount(node) is > 0 and var replicas) dialogue.Output.Line($"{indent}   {replicas} additional replica(s)");
    }

    public bool Agrees() => Nodes.Select(node => node.Refresh().Signature).Distinct().Count() == 1;

    public void WaitForJoin()
    {
        dialogue.Output.Line("Waiting for the cluster to join");
        // A node without slots does not show in the slot map, so agreement on that alone would not mean that it is known.
        bool AllKnowEachOther() => Nodes.Select(node => node.Refresh()).All(view => Nodes.All(other => view.Find(other.Id) is not null));
        WaitUntil(() => Agrees() && AllKnowEachOther(), "the nodes to agree. Check that they can reach each other's cluster bus ports");
    }

    /// <summary>A node refuses commands for a few seconds after the last slot is covered.</summary>
    public void WaitUntilUp()
    {
        foreach (Node node in Nodes)
            WaitUntil(() => node.Do("CLUSTER", "INFO").InfoFields().GetValueOrDefault("cluster_state") == "ok", $"{node} to accept commands");
    }

    public void WaitUntil(Func<bool> condition, string waitingFor)
    {
        var waited = Stopwatch.StartNew();
        int polls = 0;
        while (!condition())
        {
            if (waited.Elapsed > AgreementLimit) throw new ToolException($"[ERR] Gave up waiting for {waitingFor}.");
            if (++polls % PollsPerDot == 0) dialogue.Output.Write(".");
            dialogue.Output.Flush();
            Thread.Sleep(PollMs);
        }
        if (polls >= PollsPerDot) dialogue.Output.Line();
    }

    public void Dispose() => Nodes.ForEach(node => node.Dispose());

    private bool TryAdd(NodeLine line)
    {
        try
        {
            Node node = Add(line.Address);
            if (node.Id == line.Id) return true;
            Nodes.Remove(node);
            node.Dispose();
            dialogue.Warn($"[WARNING] {node} is no longer node {line.Id}.");
        }
        catch (ToolException failure)
        {
            dialogue.Warn(failure.Message);
        }
        return false;
    }
}
