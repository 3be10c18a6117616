using System.Globalization;

namespace Threaded.Cluster.Nodes;

/// <summary>Reads nodes.conf, as any Redis from 3.0 on writes it, into an empty <see cref="Topology"/>.</summary>
/// <param name="busUsesTls">Decides what a node's port is, in files that do not say.</param>
internal sealed class NodesParser(Topology topology, ClusterClock clock, bool busUsesTls)
{
    private const int Id = 0, Address = 1, Flags = 2, PrimaryId = 3, PingSent = 4, PongReceived = 5, Epoch = 6, LinkState = 7, FirstSlot = 8;

    private bool _hasVariables;

    /// <exception cref="FormatException">With the line and what is wrong with it.</exception>
    public void Parse(string text)
    {
        string[][] lines = [.. text.Split('\n').Select(line => line.Split([' ', '\t', '\r'], StringSplitOptions.RemoveEmptyEntries))];
        // Lines refer to nodes that come later.
        ForEach(lines, ReadVariables, ReadNode);
        ForEach(lines, _ => { }, ReadRelations);
        Require(topology.Nodes.Any(node => node.Has(NodeFlags.Myself)), "no node has the flag 'myself'");
        Require(_hasVariables && text.EndsWith('\n'), "it is cut short: the last line must be a whole 'vars' line");
        topology.CurrentEpoch = Math.Max(topology.CurrentEpoch, topology.Nodes.Max(node => node.ConfigEpoch));
    }

    private static void ForEach(string[][] lines, Action<string[]> readVariables, Action<string[]> readNode)
    {
        foreach ((int index, string[] words) in lines.Index().Where(line => line.Item.Length > 0))
        {
            try
            {
                (words[0] == "vars" ? readVariables : readNode)(words);
            }
            catch (FormatException failure)
            {
                throw new FormatException($"line {index + 1}: {failure.Message}");
            }
        }
    }

    private static void Require(bool condition, string otherwise)
    {
        if (!condition) throw new FormatException(otherwise);
    }

    private static long Number(string word, string what, long max = long.MaxValue) =>
        long.TryParse(word, NumberStyles.None, CultureInfo.InvariantCulture, out long value) && value <= max ? value : throw new FormatException($"'{word}' is not {what}");

    private static int Port(string word) => (int)Number(word, "a port", ushort.MaxValue);

    private static int Slot(string word) => (int)Number(word, "a slot", HashSlot.Count - 1);

    private static string Checked(string word, Func<string, bool> isValid, string what) => isValid(word) ? word : throw new FormatException($"'{word}' is not {what}");

    private static NodeFlags Flag(string name) => name == "noflags"
        ? NodeFlags.None
        : Array.Find(NodesText.FlagNames, entry => entry.Name == name) is { Name: not null } known ? known.Flag : throw new FormatException($"'{name}' is not a flag");

    private void ReadVariables(string[] words)
    {
        Require(words.Length % 2 == 1, "a variable has no value");
        for (int index = 1; index < words.Length; index += 2)
        {
            if (words[index] == "currentEpoch") topology.CurrentEpoch = Number(words[index + 1], "an epoch");
            else if (words[index] == "lastVoteEpoch") topology.LastVoteEpoch = Number(words[index + 1], "an epoch");
        }
        _hasVariables = words.Contains("currentEpoch") && words.Contains("lastVoteEpoch");
    }

    private void ReadNode(string[] words)
    {
        Require(words.Length >= FirstSlot, $"a node needs {FirstSlot} fields, and this has {words.Length}");
        Require(topology.Find(words[Id]) is null, $"node {words[Id]} is listed twice");
        NodeFlags flags = words[Flags].Split(',').Select(Flag).Aggregate((all, next) => all | next);
        Require(!flags.HasFlag(NodeFlags.Primary | NodeFlags.Replica), "a node cannot be both master and slave");
        Require(!flags.HasFlag(NodeFlags.Myself) || !topology.Nodes.Any(node => node.Has(NodeFlags.Myself)), "a second node has the flag 'myself'");
        Require(words[LinkState] is "connected" or "disconnected", $"'{words[LinkState]}' is not a link state");
        Number(words[PingSent], "a time");
        Number(words[PongReceived], "a time");
        long epoch = Number(words[Epoch], "an epoch");
        var node = new ClusterNode(Checked(words[Id], NodeNames.IsId, "a node ID"), flags)
        {
            // A replica's line shows its primary's epoch.
            ConfigEpoch = flags.HasFlag(NodeFlags.Replica) ? 0 : epoch,
            FailedMs = clock.NowMs,
        };
        ReadAddress(topology.Add(node), words[Address].Split(','));
    }

    // ip:port[@busport][,hostname[,name=value]...]
    private void ReadAddress(ClusterNode node, string[] parts)
    {
        int colon = parts[0].LastIndexOf(':');
        Require(colon >= 0, $"'{parts[0]}' is not an address");
        string[] ports = parts[0][(colon + 1)..].Split('@', 2);
        int port = Port(ports[0]);
        int? tcpPort = null, tlsPort = null;
        if (parts.Length > 1) node.Hostname = Checked(parts[1], NodeNames.IsHostname, "a hostname");
        foreach (string field in parts.Skip(2))
        {
            switch (field.Split('=', 2))
            {
                case ["tcp-port", var value]: tcpPort = Port(value); break;
                case ["tls-port", var value]: tlsPort = Port(value); break;
                case ["shard-id", var value]: node.ShardId = Checked(value, NodeNames.IsId, "a shard ID"); break;
                case ["nodename", var value]: node.Nickname = NodeNames.IsNickname(value) ? value : ""; break;
                default: throw new FormatException($"'{field}' is not a known field");
            }
        }
        bool portIsTls = tlsPort is null && (tcpPort is not null || busUsesTls);
        node.Address = new NodeAddress(
            Checked(parts[0][..colon], NodeNames.IsHost, "an address"),
            tcpPort ?? (portIsTls ? 0 : port),
            tlsPort ?? (portIsTls ? port : 0),
            Port(ports.Length == 2 ? ports[1] : $"{port + NodeAddress.BusPortOffset}"));
    }

    private void ReadRelations(string[] words)
    {
        ClusterNode node = Known(words[Id]);
        if (words[PrimaryId] != "-")
        {
            Require(words[PrimaryId] != node.Id, "a node cannot be its own master");
            topology.MakeReplica(node, Known(words[PrimaryId]));
        }
        foreach (string word in words.Skip(FirstSlot))
        {
            if (word is ['[', .. var move, ']']) ReadMove(move);
            else ReadRange(node, word.Split('-', 2));
        }
    }

    private void ReadMove(string move)
    {
        if (move.Split("->-") is [var leaving, var target]) topology.MigratingTo[Slot(leaving)] = Known(target);
        else if (move.Split("-<-") is [var arriving, var source]) topology.ImportingFrom[Slot(arriving)] = Known(source);
        else throw new FormatException($"'[{move}]' is not a slot migration");
    }

    private void ReadRange(ClusterNode node, string[] ends)
    {
        int first = Slot(ends[0]), last = Slot(ends[^1]);
        Require(first <= last, $"the slot range {first}-{last} runs backwards");
        for (int slot = first; slot <= last; slot++)
        {
            if (topology.OwnerOf(slot) is not null) throw new FormatException($"slot {slot} has two owners");
            topology.Assign(slot, node);
        }
    }

    private ClusterNode Known(string id) => topology.Find(id) ?? throw new FormatException($"node {id} has no line of its own");
}
