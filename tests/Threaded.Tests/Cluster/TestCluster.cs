using Threaded.Protocol;
using Threaded.Tests.Support;

namespace Threaded.Tests.Cluster;

/// <summary>Some nodes on 127.0.0.1. With two or three primaries, the keys "b" and "a" are in the first's and the last's slots.</summary>
internal sealed class TestCluster : IDisposable
{
    private const int CalmTimeoutMs = 10_000, HastyTimeoutMs = 1000;

    private readonly List<Node> _nodes = [];

    /// <param name="kinds">A letter for each node: T for Threaded, R for redis-server.</param>
    public TestCluster(string kinds, params string[] arguments)
    {
        try
        {
            foreach (char kind in kinds) Add(kind, arguments);
        }
        catch
        {
            Dispose();
            throw;
        }
    }

    public IEnumerable<Node> Running => _nodes.Where(node => node.IsRunning);

    public Node this[int index] => _nodes[index];

    public static string Manage(params string[] arguments)
    {
        Tool.Result result = Tool.Run("redis-cli", ["--cluster-yes", "--cluster", .. arguments]);
        Assert.True(result.ExitCode == 0, result.Output[^Math.Min(result.Output.Length, 3000)..]);
        return result.Output;
    }

    public Node Add(char kind, params string[] arguments)
    {
        _nodes.Add(new Node(kind, arguments));
        return _nodes[^1];
    }

    /// <summary>Shares the slots among the first nodes, and deals the others to them as replicas.</summary>
    public void Form(int primaries, Func<Node, int>? busPortOf = null)
    {
        foreach ((int index, Node node) in _nodes.Index())
        {
            node.Client.Expect($"CLUSTER SET-CONFIG-EPOCH {index + 1} => +OK");
            if (index < primaries) node.Client.Expect($"CLUSTER ADDSLOTSRANGE {HashSlot.Count * index / primaries} {HashSlot.Count * (index + 1) / primaries - 1} => +OK");
        }
        foreach (Node node in _nodes.Skip(1)) this[0].Client.Expect($"CLUSTER MEET 127.0.0.1 {node.Port} {busPortOf?.Invoke(node) ?? node.BusPort} => +OK");
        AwaitAgreement();
        for (int index = primaries; index < _nodes.Count; index++) Attach(this[index], this[index % primaries]);
        AwaitAgreement();
        foreach (Node node in _nodes) node.Set("cluster-node-timeout", CalmTimeoutMs);
    }

    public void Attach(Node replica, Node primary)
    {
        replica.Client.Expect($"CLUSTER REPLICATE {primary.Id} => +OK");
        replica.AwaitSyncWith(primary);
        AwaitPrimaryOf(replica, primary);
    }

    /// <summary>Has failures noticed quickly, and lets one replica act on them.</summary>
    public void ExpectFailure(Node? successor = null)
    {
        foreach (Node node in Running) node.Set("cluster-node-timeout", HastyTimeoutMs);
        successor?.Set("cluster-replica-validity-factor", 100);
        successor?.Set("cluster-replica-no-failover", "no");
    }

    public void AwaitPrimaryOf(Node replica, Node primary) =>
        Eventually.True(() => Running.All(node => node.ViewOf(replica)?.PrimaryId == primary.Id), $"all to see {replica.Address} as a replica of {primary.Address}");

    /// <summary>Waits until every running node is up, knows the others, and has the same view of roles and slots.</summary>
    public void AwaitAgreement() => Eventually.Equal("", () =>
    {
        string[] views = [.. Running.Select(Summary).Distinct()];
        return views.Length == 1 && Running.All(node => node.IsUp && Running.All(other => node.ViewOf(other) is not null)) ? "" : string.Join("\n\n", views);
    });

    public void Dispose() => _nodes.ForEach(node => node.Dispose());

    private static string Summary(Node node) => string.Join('\n', node.View.Select(line => $"{line.Id} {line.PrimaryId} {line.Slots}").Order());
}
