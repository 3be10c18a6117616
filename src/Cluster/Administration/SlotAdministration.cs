using static Threaded.Cluster.Administration.ClusterRequest;

namespace Threaded.Cluster.Administration;

/// <summary>Assigns and moves slots as an operator says. Everything is checked before anything changes.</summary>
internal sealed class SlotAdministration(ServerContext server, Topology topology, Epochs epochs, Roles roles, Pinger pinger, ClusterSettings settings)
{
    private ClusterNode Myself => topology.Myself;

    public static IEnumerable<int> Listed(ClusterRequest request) => [.. Enumerable.Range(0, request.Words.Length).Select(request.Slot)];

    public static IEnumerable<int> InRanges(ClusterRequest request)
    {
        int[][] ranges = [.. Listed(request).Chunk(2)];
        foreach (int[] range in ranges) Require(range[0] <= range[1], $"start slot number {range[0]} is greater than end slot number {range[1]}");
        return ranges.SelectMany(range => Enumerable.Range(range[0], range[1] - range[0] + 1));
    }

    public void Add(IEnumerable<int> slots)
    {
        List<int> added = Distinct(slots, mustBeAssigned: false);
        Require(Myself.IsPrimary, "Slots can only be added to a master");
        foreach (int slot in added)
        {
            topology.ImportingFrom.Remove(slot);
            topology.Assign(slot, Myself);
        }
    }

    public void Delete(IEnumerable<int> slots)
    {
        foreach (int slot in Distinct(slots, mustBeAssigned: true))
        {
            topology.ImportingFrom.Remove(slot);
            topology.Assign(slot, null);
        }
    }

    public void Flush(ClusterRequest request)
    {
        Require(request.Keyspace.CountKeys(0) == 0, "DB must be empty to perform CLUSTER FLUSHSLOTS.");
        topology.ReleaseSlots(Myself);
    }

    public void Set(ClusterRequest request)
    {
        Require(Myself.IsPrimary, "Please use SETSLOT only with masters.");
        int slot = request.Slot(0);
        bool isMine = topology.OwnerOf(slot) == Myself;
        switch (request.Words[1].ToUpperInvariant(), request.Words.Length)
        {
            case ("MIGRATING", 3):
                Require(isMine, $"I'm not the owner of hash slot {slot}");
                topology.MigratingTo[slot] = Partner(request.Words[2]);
                break;
            case ("IMPORTING", 3):
                Require(!isMine, $"I'm already the owner of hash slot {slot}");
                topology.ImportingFrom[slot] = Partner(request.Words[2]);
                break;
            case ("STABLE", 2):
                topology.MigratingTo.Remove(slot);
                topology.ImportingFrom.Remove(slot);
                break;
            case ("NODE", 3):
                Hand(slot, AsPrimary(request.Node(2, topology)), isMine);
                break;
            default:
                throw new RefusalException("Invalid CLUSTER SETSLOT action or number of arguments. Try CLUSTER HELP");
        }
        topology.Changed();
    }

    private static ClusterNode AsPrimary(ClusterNode node) => node.IsPrimary ? node : throw new RefusalException("Target node is not a master");

    private ClusterNode Partner(string id) => AsPrimary(topology.Find(id) ?? throw new RefusalException($"I don't know about node {id}"));

    private void Hand(int slot, ClusterNode owner, bool wasMine)
    {
        bool hasKeys = SlotPurge.KeysIn(server, slot).Count > 0;
        Require(!wasMine || owner == Myself || !hasKeys, $"Can't assign hashslot {slot} to a different node while I still hold keys for this hash slot.");
        if (!hasKeys || !wasMine) topology.MigratingTo.Remove(slot);
        topology.Assign(slot, owner);

        if (wasMine && Myself.Slots.Count == 0 && settings.AllowReplicaMigration.Value)
        {
            server.Log.Notice($"The last slot has left. Reconfiguring myself as a replica of {owner}");
            roles.Follow(owner);
        }
        else if (owner == Myself && topology.ImportingFrom.Remove(slot))
        {
            // The old owner's claim must lose everywhere, and an election for each slot would be too slow.
            epochs.Bump();
            pinger.Announce();
        }
    }

    private List<int> Distinct(IEnumerable<int> slots, bool mustBeAssigned)
    {
        var seen = new SlotSet();
        foreach (int slot in slots)
        {
            if (topology.OwnerOf(slot) is null == mustBeAssigned) throw new RefusalException($"Slot {slot} is already {(mustBeAssigned ? "unassigned" : "busy")}");
            if (seen.Contains(slot)) throw new RefusalException($"Slot {slot} specified multiple times");
            seen.Set(slot, true);
        }
        return seen.ToList();
    }
}
