using System.Globalization;
using Threaded.Benchmark.Options;
using Threaded.Io.Tools;
using Threaded.Protocol;

namespace Threaded.Benchmark.Workloads;

/// <summary>Turns the options into workloads. The standard tests have redis-benchmark's names, order and commands.</summary>
internal sealed class WorkloadCatalog(BenchmarkOptions options)
{
    private const string Number = RequestTemplate.KeyPlaceholder;
    private const string Data = "__data__";
    private const string CommandSeparator = ";";
    private const string InlinePing = "PING_INLINE";

    private readonly byte[] _data = MakeData(options.DataBytes);

    /// <param name="Names">The first is the test's own. The others select it as part of a group.</param>
    private sealed record StandardTest(string Title, string Command, params string[] Names);

    private string Tag => options.Cluster ? RequestTemplate.TagPlaceholder : "";

    private StandardTest[] StandardTests =>
    [
        new(InlinePing, "PING", "ping_inline", "ping"),
        new("PING_MBULK", "PING", "ping_mbulk", "ping"),
        new("SET", $"SET key{Tag}:{Number} {Data}", "set"),
        new("GET", $"GET key{Tag}:{Number}", "get"),
        new("INCR", $"INCR counter{Tag}:{Number}", "incr"),
        new("LPUSH", $"LPUSH mylist{Tag} {Data}", "lpush"),
        new("RPUSH", $"RPUSH mylist{Tag} {Data}", "rpush"),
        new("LPOP", $"LPOP mylist{Tag}", "lpop"),
        new("RPOP", $"RPOP mylist{Tag}", "rpop"),
        new("SADD", $"SADD myset{Tag} element:{Number}", "sadd"),
        new("HSET", $"HSET myhash{Tag} element:{Number} {Data}", "hset"),
        new("SPOP", $"SPOP myset{Tag}", "spop"),
        new("ZADD", $"ZADD myzset{Tag} {(options.Keyspace > 0 ? Number : "0")} element:{Number}", "zadd"),
        new("ZPOPMIN", $"ZPOPMIN myzset{Tag}", "zpopmin"),
        new("LPUSH (needed to benchmark LRANGE)", $"LPUSH mylist{Tag} {Data}", "lrange", "lrange_100", "lrange_300", "lrange_500", "lrange_600"),
        Range(100),
        Range(300),
        Range(500),
        Range(600),
        new("MSET (10 keys)", "MSET" + string.Concat(Enumerable.Repeat($" key{Tag}:{Number} {Data}", 10)), "mset"),
        new("XADD", $"XADD mystream{Tag} * myfield {Data}", "xadd"),
    ];

    public IReadOnlyList<Workload> Selected()
    {
        if (options.Mix is { } mix) return [new Workload($"MIX ({mix})", [.. mix.Split(',').Select(MixPart)])];

        string[]? names = options.Tests?.ToLowerInvariant().Split(',');
        if (names?.FirstOrDefault(name => !StandardTests.Any(test => test.Names.Contains(name))) is { } unknown) throw UnknownTest(unknown);
        return
        [
            .. StandardTests
                .Where(test => names is null || test.Names.Intersect(names).Any())
                .Select(test => new Workload(test.Title, [TemplateOf(test)])),
        ];
    }

    public Workload Prefill() => new("PREFILL", [TemplateOf(Named("set"))]);

    public Workload Custom(byte[]? lastArgument)
    {
        List<List<byte[]>> commands = [[]];
        foreach (string word in options.Command)
        {
            if (word == CommandSeparator) commands.Add([]);
            else commands[^1].Add(Argument(word));
        }
        if (commands.Any(command => command.Count == 0))
            throw new ToolException($"'{CommandSeparator}' must stand between two commands");
        if (lastArgument is not null) commands[^1].Add(lastArgument);
        return new Workload(string.Join(' ', options.Command), [RequestTemplate.Encode(commands)], commands.Count);
    }

    private StandardTest Range(int count) =>
        new($"LRANGE_{count} (first {count} elements)", $"LRANGE mylist{Tag} 0 {count - 1}", $"lrange_{count}", "lrange");

    private static ToolException UnknownTest(string name) => new($"Unknown test '{name}' (try --help)");

    // The same on every run, and random enough that compression does not flatter a server.
    private static byte[] MakeData(int bytes) =>
        new Random(0).GetItems("0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz+/"u8, bytes);

    private StandardTest Named(string name) =>
        StandardTests.LastOrDefault(test => test.Names.Contains(name, StringComparer.OrdinalIgnoreCase)) ?? throw UnknownTest(name);

    private RequestTemplate MixPart(string part) =>
        part.Split(':') is [var name, var text] && ushort.TryParse(text, CultureInfo.InvariantCulture, out ushort weight) && weight > 0
            ? TemplateOf(Named(name)) with { Weight = weight }
            : throw new ToolException($"--mix needs tests with weights from 1 to {ushort.MaxValue}, like get:9,set:1, not '{part}'");

    private RequestTemplate TemplateOf(StandardTest test)
    {
        if (test.Title == InlinePing) return new RequestTemplate("PING\r\n"u8.ToArray());
        byte[][] arguments = [.. test.Command.Split(' ').Select(Argument)];
        return arguments.Sum(argument => (long)argument.Length) < int.MaxValue / 2
            ? RequestTemplate.Encode([arguments])
            : throw new ToolException($"-d is too large for {test.Title}: a request may have 1 GB");
    }

    private byte[] Argument(string word) => word == Data ? _data : ByteText.Encode(word);
}
