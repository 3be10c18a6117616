namespace Threaded.Cli.Cluster;

/// <summary>--cluster add-node and del-node.</summary>
internal sealed class Membership(Topology cluster, Dialogue dialogue)
{
    public bool Add(Address address, Address entry)
    {
        dialogue.Say($">>> Adding node {address} to cluster {entry}");
        cluster.Discover(entry);
        if (!new HealthCheck(cluster, dialogue).Run(showNodes: true)) return false;

        Node? primary = cluster.Options.AsReplica ? ChoosePrimary() : null;
        Node member = cluster.Nodes[0], added = cluster.Add(address);
        added.RequireEmpty();
        if (primary is null) CopyFunctions(member, added);
        dialogue.Say($">>> Send CLUSTER MEET to node {added} to make it join the cluster.");
        added.Meet(member);
        cluster.WaitForJoin();
        if (primary is not null)
        {
            cluster.WaitUntil(() => added.Refresh().Find(primary.Id) is not null, $"{added} to learn of {primary}");
            dialogue.Say($">>> Configure node as replica of {primary}.");
            added.Replicate(primary.Id);
        }
        dialogue.Say("[OK] New node added correctly.");
        return true;
    }

    public void Remove(Address entry, string id)
    {
        dialogue.Say($">>> Removing node {id} from cluster {entry}");
        cluster.Discover(entry);
        Node removed = cluster.Find(id) ?? throw new ToolException($"[ERR] No such node ID {id}");
        if (removed.Slots.Count > 0) throw new ToolException($"[ERR] Node {removed} is not empty! Reshard data away and try again.");

        dialogue.Say(">>> Sending CLUSTER FORGET messages to the cluster...");
        foreach (Node node in cluster.Nodes.Where(node => node != removed))
        {
            if (node.PrimaryId == removed.Id)
            {
                Node primary = LeastReplicated(except: removed);
                dialogue.Say($">>> {node} as replica of {primary}");
                node.Replicate(primary.Id);
            }
            // Nodes tell each other what to forget, so this one may have done so already.
            Reply reply = node.Server.Call("CLUSTER", "FORGET", removed.Id);
            if (!reply.Text.StartsWith("ERR Unknown node", StringComparison.Ordinal)) node.Check(reply);
        }
        dialogue.Say(">>> Sending CLUSTER RESET SOFT to the deleted node.");
        removed.Do("CLUSTER", "RESET", "SOFT");
    }

    private Node ChoosePrimary()
    {
        if (cluster.Options.PrimaryId is { } id) return cluster.Primary(id);
        Node primary = LeastReplicated(except: null);
        dialogue.Say($"Automatically selected master {primary}");
        return primary;
    }

    private Node LeastReplicated(Node? except) =>
        cluster.Primaries.Where(node => node != except).MinBy(node => (node.Slots.Count == 0, cluster.ReplicaCount(node)))
        ?? throw new ToolException("[ERR] There is no master to replicate.");

    private void CopyFunctions(Node member, Node added)
    {
        dialogue.Say(">>> Getting functions from cluster");
        Reply dump = member.Server.Call("FUNCTION", "DUMP");
        if (dump.IsError)
        {
            dialogue.Say($"[WARNING] No functions are copied to the new node: {dump.Text}");
            return;
        }
        dialogue.Say($">>> Send FUNCTION LIST to {added} to verify there is no functions in it");
        if (added.Do("FUNCTION", "LIST").Items.Count > 0)
            throw new ToolException("[ERR] New node already contains functions, so it cannot join. Run FUNCTION FLUSH on it and try again.");
        dialogue.Say($">>> Send FUNCTION RESTORE to {added}");
        added.Do("FUNCTION", "RESTORE", dump.Text);
    }
}
