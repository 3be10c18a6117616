namespace Threaded.Cli.Cluster;

/// <summary>Moves slots and their keys between primaries while clients go on using them.</summary>
internal sealed class SlotMover(Topology cluster, Dialogue dialogue)
{
    /// <param name="announce">Whether to print a line for the slot, with a dot for each key.</param>
    public void Move(int slot, Node source, Node target, bool announce)
    {
        if (announce) dialogue.Output.Write($"Moving slot {slot} from {source} to {target}: ");
        target.Check(SetSlot(target, slot, "IMPORTING", source.Id));
        source.Check(SetSlot(source, slot, "MIGRATING", target.Id));
        MoveKeys(slot, source, target, announce);

        // The target goes first: if the source gave the slot up and the target then failed, nobody would serve it.
        foreach (Node node in new[] { target, source }.Union(cluster.Primaries))
        {
            // A primary that loses its last slot turns into a replica, which refuses the command but needs none.
            Reply reply = SetSlot(node, slot, "NODE", target.Id);
            if (reply.IsError && node != target && node.Refresh().Myself.PrimaryId is { } primaryId) node.PrimaryId = primaryId;
            else node.Check(reply);
        }
        source.Slots.Remove(slot);
        target.Slots.Add(slot);
    }

    public void MoveKeys(int slot, Node source, Node target, bool announce)
    {
        ClusterOptions options = cluster.Options;
        // The address that works from here may not work from the source.
        Address address = source.View.Find(target.Id)?.Address is { Host: not "" } known ? known : target.Address;
        string[] migrate =
        [
            "MIGRATE", address.Host, $"{address.Port}", "", "0", $"{options.MigrateTimeoutMs}",
            .. options.Replace ? ["REPLACE"] : Array.Empty<string>(), .. cluster.MigrateLogin, "KEYS",
        ];
        while (source.Do("CLUSTER", "GETKEYSINSLOT", $"{slot}", $"{options.KeysPerMigrate}").Items is [_, ..] keys)
        {
            Reply reply = source.Server.Call([.. migrate, .. keys.Select(key => key.Text)]);
            if (reply.Text.Contains("BUSYKEY", StringComparison.Ordinal))
                throw new ToolException($"[ERR] {source} and {target} both hold a key of slot {slot}. Run fix with --cluster-replace to overwrite the one on {target}.");
            source.Check(reply);
            if (announce) dialogue.Output.Write(new string('.', keys.Count));
        }
        if (announce) dialogue.Output.Line();
    }

    public static Reply SetSlot(Node node, int slot, params string[] state) => node.Server.Call(["CLUSTER", "SETSLOT", $"{slot}", .. state]);
}
