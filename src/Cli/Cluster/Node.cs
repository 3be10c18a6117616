namespace Threaded.Cli.Cluster;

/// <summary>A connected node, with what it says of itself.</summary>
internal sealed class Node : IDisposable
{
    private const int AnswerLimitMs = 30_000;

    private Node(Address address, ServerConnection server)
    {
        (Address, Server) = (address, server);
        View = ReadView();
        (Id, PrimaryId, Slots) = (View.Myself.Id, View.Myself.PrimaryId, [.. View.Myself.Slots]);
    }

    public Address Address { get; }

    public ServerConnection Server { get; }

    public ClusterView View { get; private set; }

    public string Id { get; }

    /// <summary>This and <see cref="Slots"/> are kept up to date by whoever changes them.</summary>
    public string? PrimaryId { get; set; }

    public SortedSet<int> Slots { get; }

    public bool IsPrimary => PrimaryId is null;

    public static Node Open(Address address, Connector connector)
    {
        ServerConnection server = connector.Open(address);
        try
        {
            return new Node(address, server);
        }
        catch
        {
            server.Dispose();
            throw;
        }
    }

    /// <summary>Ascending slots as "[0-5],[9]".</summary>
    public static string Ranges(IEnumerable<int> slots) => string.Join(',', slots
        .Select((slot, index) => (Slot: slot, Run: slot - index))
        .GroupBy(entry => entry.Run, entry => entry.Slot)
        .Select(run => run.Count() == 1 ? $"[{run.First()}]" : $"[{run.First()}-{run.Last()}]"));

    public ClusterView Refresh() => View = ReadView();

    /// <summary>Runs a command that has to succeed.</summary>
    public Reply Do(params string[] command) => Check(Server.Call(command));

    public Reply Check(Reply reply) => reply.OrFail($"[ERR] Node {this} replied with error");

    public long[] CountKeys(IEnumerable<int> slots) =>
        [.. Server.Pipeline(slots.Select(slot => new[] { "CLUSTER", "COUNTKEYSINSLOT", $"{slot}" })).Select(count => Check(count).Integer)];

    public void RequireEmpty()
    {
        if (View.Lines.Length > 1 || Slots.Count > 0 || Do("DBSIZE").Integer > 0)
            throw new ToolException($"[ERR] Node {this} is not empty: it knows other nodes, serves slots or holds keys.");
    }

    public void Meet(Node other) => Do("CLUSTER", "MEET", other.Server.RemoteIp, $"{other.Address.Port}", other.View.Myself.BusPort);

    public void Replicate(string primaryId)
    {
        Do("CLUSTER", "REPLICATE", primaryId);
        PrimaryId = primaryId;
    }

    public override string ToString() => Address.ToString();

    public void Dispose() => Server.Dispose();

    private ClusterView ReadView()
    {
        Server.Send("CLUSTER", "NODES");
        Server.Flush();
        if (!Server.Input.Wait(AnswerLimitMs)) throw new ToolException($"[ERR] Node {this} does not answer.");
        Reply reply = Server.ReadReply();
        if (reply.IsError && reply.Text.Contains("cluster support disabled", StringComparison.Ordinal))
            throw new ToolException($"[ERR] Node {this} is not configured as a cluster node.");
        return new ClusterView(Check(reply).Text);
    }
}
