using Threaded.Cli.Sessions;

namespace Threaded.Cli.Cluster;

/// <summary>--cluster: reads a command's arguments and runs it.</summary>
internal static class ClusterTool
{
    public static bool Run(CliOptions options, Connector connector, Terminal terminal)
    {
        var dialogue = new Dialogue(options, terminal);
        using var cluster = new Topology(options, connector, dialogue);
        switch (options.Cluster.Command, options.Command.ToArray())
        {
            case ("create", [_, ..] addresses):
                new Creation(cluster, dialogue).Run([.. addresses.Select(AddressOf)]);
                return true;
            case ("add-node", [var added, var entry]):
                return new Membership(cluster, dialogue).Add(AddressOf(added), AddressOf(entry));
            case ("del-node", [var entry, var id]):
                new Membership(cluster, dialogue).Remove(AddressOf(entry), id);
                return true;
            case ("call", [var entry, _, ..] words):
                if (SingleCommand.Arguments([.. words[1..]], options, terminal) is not { } command) return false;
                cluster.Discover(AddressOf(entry));
                return Call(cluster, dialogue, [.. command]) || !options.FailOnError;
            case ("set-timeout", [var entry, var milliseconds]):
                if (!int.TryParse(milliseconds, out int timeout) || timeout < 100) throw new ToolException("[ERR] The timeout must be at least 100 milliseconds.");
                cluster.Discover(AddressOf(entry));
                return SetTimeout(cluster, dialogue, timeout);
            case ("info" or "check" or "fix" or "reshard" or "rebalance", { Length: 1 or 2 } entry):
                cluster.Discover(AddressOf(string.Join(':', entry)));
                return RunOnWholeCluster(cluster, dialogue);
            case ("create" or "add-node" or "del-node" or "call" or "set-timeout" or "info" or "check" or "fix" or "reshard" or "rebalance", _):
                throw new ToolException("[ERR] Wrong number of arguments for specified --cluster sub command");
            case ("import" or "backup", _):
                throw new ToolException($"--cluster {options.Cluster.Command} is not supported");
            default:
                throw new ToolException("Unknown --cluster subcommand");
        }
    }

    private static Address AddressOf(string text) => Address.TryParse(text) is { Host: not "", Port: > 0 } address
        ? address
        : throw new ToolException($"[ERR] Invalid address format: '{text}' is not host:port");

    private static bool RunOnWholeCluster(Topology cluster, Dialogue dialogue)
    {
        var health = new HealthCheck(cluster, dialogue);
        string command = cluster.Options.Command;
        if (command is "info" or "check" or "fix") health.ShowKeyCounts();
        if (command == "info") return true;

        bool isHealthy = health.Run(showNodes: command != "rebalance");
        if (command == "check") return isHealthy;
        if (command == "fix") return isHealthy || new Repair(cluster, dialogue).Run(health);
        if (!isHealthy) throw new ToolException($"*** Please fix your cluster problems before {(command == "reshard" ? "resharding" : "rebalancing")}");
        if (command == "reshard") new Reshard(cluster, dialogue).Run();
        else new Rebalance(cluster, dialogue).Run();
        return true;
    }

    private static bool Call(Topology cluster, Dialogue dialogue, byte[][] command)
    {
        dialogue.Say($">>> Calling {string.Join(' ', command.Select(word => ByteText.Decode(word)))}");
        var format = new RawFormat(dialogue.Output, "\n", "\n");
        bool succeeded = true;
        foreach (Node node in cluster.Nodes.Where(node => node.IsPrimary ? !cluster.Options.OnlyReplicas : !cluster.Options.OnlyPrimaries))
        {
            node.Server.Send(command);
            Reply reply = node.Server.ReadReply();
            dialogue.Output.Write($"{node}: ");
            format.Print(reply);
            succeeded &= !reply.IsError;
        }
        return succeeded;
    }

    private static bool SetTimeout(Topology cluster, Dialogue dialogue, int milliseconds)
    {
        dialogue.Say(">>> Reconfiguring node timeout in every cluster node...");
        int failures = 0;
        foreach (Node node in cluster.Nodes)
        {
            Reply reply = node.Server.Call("CONFIG", "SET", "cluster-node-timeout", $"{milliseconds}");
            if (!reply.IsError) reply = node.Server.Call("CONFIG", "REWRITE");
            if (reply.IsError) failures++;
            dialogue.Say(reply.IsError ? $"ERR setting node-timeout for {node}: {reply.Text}" : $"*** New timeout set for {node}");
        }
        dialogue.Say($">>> New node timeout set. {cluster.Nodes.Count - failures} OK, {failures} ERR.");
        return failures == 0;
    }
}
