namespace Threaded.Cluster.Routing;

/// <summary>A node as clients are told of it.</summary>
internal sealed record Endpoint(NodeAddress Address, string Hostname)
{
    public static Endpoint Of(ClusterNode node) => new(node.Address, node.Hostname);

    public static bool UsesTls(Client client) => client.Session is { Connection.IsTls: true };

    /// <summary>Empty for "the host that you are talking to".</summary>
    public string Host(EndpointType type) => type switch
    {
        EndpointType.Ip => Address.Ip,
        EndpointType.Hostname => Hostname.Length > 0 ? Hostname : "?",
        _ => "",
    };
}

internal enum Ownership
{
    Elsewhere,
    Mine,

    /// <summary>This node is a replica of the owner.</summary>
    MyPrimary,
}

/// <summary>Where an assigned slot is served. It never changes, so any thread may read it.</summary>
internal sealed record SlotRoute(Endpoint Owner, Ownership Ownership)
{
    public Endpoint? MigratingTo { get; init; }

    public bool IsImporting { get; init; }

    /// <summary>Its keys are split between two nodes.</summary>
    public bool IsOpen => IsImporting || MigratingTo is not null;
}

/// <summary>The routes that commands go by. They change only under every turn.</summary>
internal sealed class RouteTable
{
    private readonly SlotRoute?[] _routes = new SlotRoute?[HashSlot.Count];

    public bool IsUp { get; private set; }

    /// <summary>The slots that this node serves without conditions. It is small enough to stay in the cache.</summary>
    public bool[] Settled { get; } = new bool[HashSlot.Count];

    /// <summary>Null if nobody owns the slot.</summary>
    public SlotRoute? this[int slot] => _routes[slot];

    public void CopyFrom(Topology topology)
    {
        // Gates read the table before they have a turn, so each slot goes straight from its old route to its new one.
        SlotSet open = new();
        foreach (int slot in topology.MigratingTo.Keys.Concat(topology.ImportingFrom.Keys)) open.Set(slot, true);
        ClusterNode? previousOwner = null;
        SlotRoute? plain = null;
        for (int slot = 0; slot < HashSlot.Count; slot++)
        {
            ClusterNode? owner = topology.OwnerOf(slot);
            if (owner != previousOwner) plain = RouteTo(previousOwner = owner, topology.Myself);
            SlotRoute? route = _routes[slot] = plain is not null && open.Contains(slot) ? Opened(plain, slot, topology) : plain;
            Settled[slot] = topology.IsUp && route is { Ownership: Ownership.Mine, IsOpen: false };
        }
        IsUp = topology.IsUp;
    }

    public void TakeDown()
    {
        IsUp = false;
        Array.Clear(Settled);
    }

    private static SlotRoute? RouteTo(ClusterNode? owner, ClusterNode myself) =>
        owner is null ? null : new SlotRoute(Endpoint.Of(owner), owner == myself ? Ownership.Mine : owner == myself.Primary ? Ownership.MyPrimary : Ownership.Elsewhere);

    private static SlotRoute Opened(SlotRoute plain, int slot, Topology topology) => plain.Ownership == Ownership.Mine
        ? plain with { MigratingTo = topology.MigratingTo.TryGetValue(slot, out ClusterNode? target) ? Endpoint.Of(target) : null }
        : plain with { IsImporting = topology.ImportingFrom.ContainsKey(slot) };
}
