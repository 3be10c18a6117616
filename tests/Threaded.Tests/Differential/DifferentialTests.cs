using Threaded.Engine.Table;
using Threaded.Tests.Support;

namespace Threaded.Tests.Differential;

/// <summary>Sends the same random commands to Threaded and to a real redis-server, and compares every reply and the data that is left.</summary>
public sealed class DifferentialTests
{
    private const int Rounds = 30;
    private const int CommandsPerRound = 1000;

    /// <summary>Low limits make small collections cross between their encodings.</summary>
    private static readonly string[] SmallEncodings =
    [
        "--hash-max-listpack-entries", "4", "--zset-max-listpack-entries", "4", "--set-max-intset-entries", "2", "--list-max-listpack-size", "3",
        "--list-compress-depth", "1", "--stream-node-max-entries", "3", "--hll-sparse-max-bytes", "30",
    ];

    [Theory]
    [InlineData(1, 2, false)]
    [InlineData(2, 3, false)]
    [InlineData(3, 2, true)]
    [InlineData(4, 3, true)]
    public void Random_commands_of_every_family_give_Redis_s_replies_and_data(int seed, int protocol, bool smallEncodings)
    {
        string[] settings = smallEncodings ? SmallEncodings : [];
        using var server = new TestServer(settings);
        using ServerProcess redis = ServerProcess.Redis(settings);
        using RespClient ours = server.Connect(), theirs = redis.Connect();
        Command[] commands = [.. server.Context.Commands.All.Where(command => CommandGenerator.Groups.Contains(command.Group) && KnownDifferences.IsComparable(command))];
        Assert.Equal(CommandGenerator.Groups.Order(), commands.Select(command => command.Group).Distinct().Order());
        var generator = new CommandGenerator(seed);
        var succeeded = new HashSet<Command>();
        ours.Call("HELLO", protocol);
        theirs.Call("HELLO", protocol);

        for (int round = 0; round < Rounds; round++)
        {
            // Each round dwells on one family, so that its values grow and its commands meet.
            string family = CommandGenerator.Groups[round % CommandGenerator.Groups.Length];
            Command[] weighted = [.. commands, .. Enumerable.Repeat(commands.Where(command => command.Group == family), 20).SelectMany(group => group)];
            Line[] lines =
            [
                .. Enumerable.Range(0, CommandsPerRound).Select(_ => generator.Pick(weighted))
                    .Select(command => new Line(command, generator.Next(command)))
                    .Where(line => !KnownDifferences.ChangedMeaning(line.Words)),
            ];
            foreach ((Line line, Reply actual, Reply expected) in lines.Zip(Send(ours, lines), Send(theirs, lines)))
            {
                if (!expected.IsError) succeeded.Add(line.Command);
                bool agree = KnownDifferences.ChangedError(line.Words, actual, expected)
                    || KnownDifferences.Normalize(line.Words, expected) == KnownDifferences.Normalize(line.Words, actual);
                Assert.True(agree, $"{string.Join(' ', line.Words.Select(word => $"'{word}'"))}\n  redis:    {expected}\n  threaded: {actual}");
            }
            Assert.Equal(ReadEverything(theirs), ReadEverything(ours));
            if (round % 4 == 3) Flush(ours, theirs);
        }

        Assert.Empty(commands.Except(succeeded).Select(command => command.Name));
        Assert.DoesNotContain("Internal error", server.Log);
    }

    private static void Flush(params RespClient[] clients) => Array.ForEach(clients, client => client.Call("FLUSHALL"));

    // Inside a transaction, a blocking command answers at once.
    private static List<Reply> Send(RespClient client, Line[] lines)
    {
        var replies = new Queue<Reply>(client.Pipeline(lines.SelectMany(line => line.Blocks ? [["MULTI"], [.. line.Words], ["EXEC"]] : (object[][])[[.. line.Words]])));
        Reply Unwrap(Reply multi, Reply queued, Reply exec) => queued.IsError ? queued : exec[0];
        return [.. lines.Select(line => line.Blocks ? Unwrap(replies.Dequeue(), replies.Dequeue(), replies.Dequeue()) : replies.Dequeue())];
    }

    private static List<string> ReadEverything(RespClient client)
    {
        List<string> lines = [];
        for (int database = 7; database >= 0; database--)
        {
            client.Call("SELECT", database);
            foreach (string key in client.Call("KEYS", "*").Texts.Order(StringComparer.Ordinal))
            {
                string[][] reads = client.Call("TYPE", key).Text switch
                {
                    "string" => [["GET", key]],
                    "list" => [["LRANGE", key, "0", "-1"]],
                    "set" => [["SMEMBERS", key]],
                    "hash" => [["HGETALL", key]],
                    "zset" => [["ZRANGE", key, "0", "-1", "WITHSCORES"]],
                    _ => [["XRANGE", key, "-", "+"], ["XPENDING", key, "x", "-", "+", "1000"], ["XPENDING", key, "y", "-", "+", "1000"]],
                };
                lines.AddRange(reads.Append(["TTL", key]).Select(words => $"{database} {string.Join(' ', words)}: {KnownDifferences.Normalize(words, client.Call([.. words]))}"));
            }
        }
        return lines;
    }

    private sealed record Line(Command Command, string[] Words)
    {
        public bool Blocks => Command.Has(CommandFlags.Blocks);
    }
}
