namespace Threaded.Cli.Cluster;

/// <summary>One line of CLUSTER NODES.</summary>
internal sealed record NodeLine(string Id, Address Address, string BusPort, string[] Flags, string? PrimaryId, string[] SlotFields)
{
    public bool IsMyself => Flags.Contains("myself");

    public IEnumerable<int> Slots => SlotFields.Where(text => !text.StartsWith('[')).SelectMany(text =>
    {
        string[] ends = text.Split('-');
        int first = ParseSlot(ends[0]);
        return Enumerable.Range(first, Math.Max(0, ParseSlot(ends[^1]) - first + 1));
    });

    public IEnumerable<(int Slot, string PeerId)> Migrating => OpenSlots("->-");

    public IEnumerable<(int Slot, string PeerId)> Importing => OpenSlots("-<-");

    public static NodeLine Parse(string line) =>
        line.Split(' ') is [var id, var place, var flags, var primary, _, _, _, _, .. var slots] && Address.TryParse(place) is { } address
            ? new NodeLine(id, address, place.Split(',')[0].Split('@')[^1], flags.Split(','), primary == "-" ? null : primary, slots)
            : throw new ToolException($"[ERR] Could not understand this line of CLUSTER NODES: {line}");

    private static int ParseSlot(string text) => int.TryParse(text, out int slot) && slot is >= 0 and < HashSlot.Count
        ? slot
        : throw new ToolException($"[ERR] CLUSTER NODES has an invalid slot: {text}");

    private IEnumerable<(int, string)> OpenSlots(string arrow) =>
        SlotFields.Select(text => text.Trim('[', ']').Split(arrow)).Where(parts => parts.Length == 2).Select(parts => (ParseSlot(parts[0]), parts[1]));
}

/// <summary>The cluster as one node sees it.</summary>
internal sealed class ClusterView(string text)
{
    public NodeLine[] Lines { get; } = [.. text.Split('\n', StringSplitOptions.RemoveEmptyEntries | StringSplitOptions.TrimEntries).Select(NodeLine.Parse)];

    public NodeLine Myself => Array.Find(Lines, line => line.IsMyself) ?? throw new ToolException("[ERR] CLUSTER NODES does not list the node itself");

    /// <summary>Equal for two nodes that agree on who serves each slot.</summary>
    public string Signature => string.Join('|', Lines
        .Select(line => (line.Id, Ranges: string.Join(',', line.SlotFields.Where(text => !text.StartsWith('[')))))
        .Where(entry => entry.Ranges != "")
        .Select(entry => $"{entry.Id}:{entry.Ranges}")
        .Order(StringComparer.Ordinal));

    public NodeLine? Find(string id) => Array.Find(Lines, line => line.Id == id);
}
