namespace Threaded.Cli.Modes;

/// <summary>--bigkeys and --memkeys: the largest key and the average size of each type.</summary>
internal sealed class BigKeys(ServerConnection server, CliOptions options, Printer output)
{
    private readonly List<TypeTally> _types =
    [
        new("list", "LLEN", "items"), new("hash", "HLEN", "fields"), new("stream", "XLEN", "entries"),
        new("string", "STRLEN", "bytes"), new("set", "SCARD", "members"), new("zset", "ZCARD", "members"),
    ];

    private long _keyBytes;

    private bool ByMemory => options.Mode == Mode.MemKeys;

    public void Run()
    {
        // Lets a cluster's replica answer for its primary's keys. Any other server refuses, harmlessly.
        server.Call("READONLY");
        foreach ((IReadOnlyList<Reply> keys, string progress) in KeyScan.Survey(server, options, output, "biggest keys and average sizes per key type"))
            Measure(keys, progress);

        long sampled = _types.Sum(type => type.Keys);
        KeyScan.BeginSummary(output, sampled);
        output.Line($"Total key length in bytes is {_keyBytes} (avg len {Ratio(_keyBytes, sampled):F2})\n");
        foreach (TypeTally type in _types.Where(type => type.BiggestKey is not null))
            output.Line($"Biggest {type.Name,6} found {type.BiggestKey} has {type.BiggestSize} {Unit(type)}");
        output.Line();
        foreach (TypeTally type in _types)
        {
            output.Line($"{type.Keys} {type.Name}s with {type.TotalSize} {Unit(type)} "
                + $"({100 * Ratio(type.Keys, sampled):00.00}% of keys, avg size {Ratio(type.TotalSize, type.Keys):F2})");
        }
    }

    private static double Ratio(long part, long whole) => whole == 0 ? 0 : (double)part / whole;

    private void Measure(IReadOnlyList<Reply> keys, string progress)
    {
        (Reply Key, TypeTally Type)[] present = [.. keys
            .Zip(server.Pipeline(keys.Select(key => new[] { "TYPE", key.Text })), (key, type) => (Key: key, Type: type.OrFail("TYPE failed").Text))
            .Where(entry => entry.Type != "none")
            .Select(entry => (entry.Key, TallyOf(entry.Type)))];
        foreach (((Reply key, TypeTally type), Reply size) in present.Zip(server.Pipeline(present.Select(entry => SizeCommand(entry.Key.Text, entry.Type)))))
        {
            // The key was replaced by one of another type since TYPE.
            if (size.IsError && size.Text.StartsWith("WRONGTYPE", StringComparison.Ordinal)) continue;
            type.TotalSize += size.OrFail($"Could not measure {Quoting.Quote(key.Bytes)}").Integer;
            type.Keys++;
            _keyBytes += key.Bytes.Length;
            if (size.Integer <= type.BiggestSize) continue;
            (type.BiggestKey, type.BiggestSize) = (Quoting.Quote(key.Bytes), size.Integer);
            output.Line($"{progress} Biggest {type.Name,-6} found so far {type.BiggestKey} with {type.BiggestSize} {Unit(type)}");
        }
    }

    private string Unit(TypeTally type) => ByMemory ? "bytes" : type.Unit;

    private string[] SizeCommand(string key, TypeTally type) =>
        !ByMemory ? [type.LengthCommand, key]
        : options.MemorySamples is { } samples ? ["MEMORY", "USAGE", key, "SAMPLES", $"{samples}"]
        : ["MEMORY", "USAGE", key];

    private TypeTally TallyOf(string name)
    {
        // A module's type has no length, so each of its keys counts as one value.
        if (!_types.Exists(type => type.Name == name)) _types.Add(new TypeTally(name, "EXISTS", "values"));
        return _types.First(type => type.Name == name);
    }

    private sealed record TypeTally(string Name, string LengthCommand, string Unit)
    {
        public long Keys { get; set; }
        public long TotalSize { get; set; }
        public string? BiggestKey { get; set; }
        public long BiggestSize { get; set; }
    }
}
