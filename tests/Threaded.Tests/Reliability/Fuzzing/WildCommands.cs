using Threaded.Engine.Table;
using Threaded.Tests.Differential;
using Threaded.Tests.Support;

namespace Threaded.Tests.Reliability.Fuzzing;

/// <summary>Every data command, with what no comparison with Redis can bear: random picks, times that pass, extreme numbers and large values.</summary>
internal sealed class WildCommands
{
    private const string Relay = "return redis.pcall(unpack(ARGV))";

    /// <summary>They reach other servers, wait for them, or only take time.</summary>
    private static readonly string[] LeftOut = ["migrate", "wait", "waitaof", "pfselftest"];

    /// <summary>The size of their reply is the client's choice.</summary>
    private static readonly string[] Repeating = ["SRANDMEMBER", "HRANDFIELD", "ZRANDMEMBER"];

    private readonly Random _random;
    private readonly CommandGenerator _generator;
    private readonly ILookup<string, Command> _byGroup;

    public WildCommands(TestServer server, int seed)
    {
        (_random, _generator) = (new Random(seed), new CommandGenerator(seed));
        _byGroup = server.Context.Commands.All
            .Where(command => CommandGenerator.Groups.Contains(command.Group) && command.Subcommands is null && !LeftOut.Contains(command.Name))
            .ToLookup(command => command.Group);
    }

    /// <summary>Values that a snapshot saves in slices and that are freed in the background.</summary>
    public static object[][] LargeValues(int keyNumber)
    {
        static IEnumerable<object> Numbered(params string[] prefixes) => Enumerable.Range(0, 2100).SelectMany(number => prefixes.Select(prefix => $"{prefix}{number}"));
        return
        [
            ["DEL", $"list:{keyNumber}", $"set:{keyNumber}", $"sorted-set:{keyNumber}", $"hash:{keyNumber}"],
            ["SET", $"bitmap:{keyNumber}", new string('b', 140_000)],
            ["RPUSH", $"list:{keyNumber}", .. Numbered(new string('e', 64))],
            ["SADD", $"set:{keyNumber}", .. Numbered("")],
            ["ZADD", $"sorted-set:{keyNumber}", .. Numbered("", "")],
            ["HSET", $"hash:{keyNumber}", .. Numbered("", "v")],
        ];
    }

    /// <summary>A command, a script or a transaction, mostly of one family. None waits for longer than a moment.</summary>
    public object[][] NextUnit(string family)
    {
        (Command command, string[] words) = Next(family);
        switch (_random.Next(40))
        {
            case 0: return [["EVAL", Relay, 0, .. words]];
            case 1: return [["WATCH", $"{family}:0"], ["MULTI"], [.. words], [.. Next(family).Words], ["EXEC"]];
            case 2: return [_random.Choose<object[]>(["SELECT", 0], ["SELECT", 0], ["SELECT", 1], ["HELLO", 2], ["HELLO", 3])];
            case 3 when _random.Next(20) == 0: return [_random.Choose<object[]>(["SWAPDB", 0, 1], ["SWAPDB", 0, 1], ["FLUSHDB", "ASYNC"])];
            case 4 when _random.Next(8) == 0:
                return [_random.Choose<object[]>(
                ["BLMOVE", "list:0", "list:1", "LEFT", "RIGHT", 0.002], ["BZPOPMIN", "sorted-set:0", "sorted-set:1", 0.002],
                ["XREADGROUP", "GROUP", "x", "y", "BLOCK", 2, "STREAMS", "stream:0", "stream:1", ">", ">"])];
            default: return command.Has(CommandFlags.Blocks) ? [["MULTI"], [.. words], ["EXEC"]] : [[.. words]];
        }
    }

    private (Command Command, string[] Words) Next(string family)
    {
        Command command = _random.Choose<Command>([.. _byGroup[_random.Next(4) == 0 ? _random.Choose(CommandGenerator.Groups) : family]]);
        string[] words = _generator.Next(command);
        for (int at = 2; at < words.Length; at++)
        {
            bool isNumber = double.TryParse(words[at], out double number);
            if (number >= 1e6 && words[at].EndsWith("000000", StringComparison.Ordinal) && _random.Next(2) == 0) words[at] = $"{_random.Next(1, 5)}";
            else if (isNumber && _random.Next(12) == 0 && !Repeating.Contains(words[0])) words[at] = _random.Choose(Mutation.Extremes);
            else if (words[at].Length == 70 && _random.Next(3) == 0) words[at] = new string('w', _random.Choose(63, 64, 126, 127, 4095, 4096, 4097, 9000, 17_000));
        }
        return (command, Repeating.Contains(words[0]) ? [.. words.Select(word => word.Length > 6 && word[0] == '-' ? "-9" : word)] : words);
    }
}
