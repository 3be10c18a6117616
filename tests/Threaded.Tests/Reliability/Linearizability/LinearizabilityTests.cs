using Threaded.Server;
using Threaded.Tests.Support;

namespace Threaded.Tests.Reliability.Linearizability;

public sealed class LinearizabilityTests : IDisposable
{
    private const int Clients = 5, Pipelines = 8;

    private const string Swap = """
        local one, other = redis.call('GET', KEYS[1]) or 'none', redis.call('GET', KEYS[2]) or 'none'
        redis.call('SET', KEYS[1], other)
        redis.call('SET', KEYS[2], one)
        return {one, other}
        """;

    // It declares only its first key, writes before it meets the second, and reads the first again afterwards.
    private const string SwapBuiltKeys = """
        local first, second = 'te' .. ARGV[1], 'te' .. ARGV[2]
        local one = redis.call('GET', first) or 'none'
        redis.call('SET', first, 'half')
        redis.call('SET', first, redis.call('SET', second, one, 'GET') or 'none')
        return {one, redis.call('GET', first)}
        """;

    // A script's clock stands at its start, so one that meets a key later may see writes from after a tick that it has not seen itself.
    private readonly ReaderWriterLockSlim _ticking = new();
    private long _instant;

    public static TheoryData<string, int> Modes => new() { { "auto", 0 }, { "auto", 3 }, { "epoll", 0 }, { "epoll", 3 }, { "dotnetty", 0 }, { "dotnetty", 3 } };

    [Theory]
    [MemberData(nameof(Modes))]
    public void Concurrent_histories_have_an_order_that_one_thread_could_have_run(string backend, int workers)
    {
        var clock = new ManualClock();
        using var server = new TestServer(new ServerOptions
        {
            Arguments = ["--io-threads", "4", "--worker-threads", $"{workers}", "--io-backend", backend, "--shards", "4", "--hz", "200"],
            Clock = clock,
            ExtraTypes = [typeof(Jitter)],
        });
        Effort.ForSeeds(12, 500, seed =>
        {
            // Constant moves would hide a lost wake-up, so half of the histories have none.
            using Shuffler? shuffler = seed % 2 == 0 ? new Shuffler(server, seed) : null;
            var operations = new IReadOnlyList<Operation>[Clients];
            using var start = new Barrier(Clients);
            Concurrently.Run(server, Clients, (client, id) =>
            {
                client.Call("PING");
                start.SignalAndWait();
                operations[id] = Record(client, clock, new Workload(seed, id));
            });
            var history = new History(operations);
            if (!history.IsLinearizable()) Assert.Fail($"No order explains this history:\n{history}");
        });
        Assert.DoesNotContain("Internal error", server.Log);
        Assert.Equal(server.Context.Threads.Io[0].Loop.CanMoveConnections, server.Context.Threads.Io.Any(thread => thread.Arrivals > 0));
    }

    [Theory]
    [InlineData("1 4 SET a 1 => +OK", "2 3 GET a => 1", true)]
    [InlineData("1 2 SET a 1 => +OK", "3 4 GET a => nil", false)]
    [InlineData("1 9 MSET a 1 b 1 => +OK", "2 3 MGET a b => [1, nil]", false)]
    [InlineData("1 8 SET a 1 => +OK | 1 9 SET b 1 => +OK", "2 3 MGET a b => [1, nil]", true)]
    [InlineData("1 8 SET a 1 => +OK | 1 9 SET b 1 => +OK", "2 3 MGET a b => [nil, 1]", false)]
    [InlineData("1 2 RPUSH l x => :1 | 3 6 BLPOP l 1 => [l, x]", "1 7 BLPOP l 1 => [l, x]", false)]
    public void The_checker_tells_possible_histories_from_impossible_ones(string first, string second, bool isPossible)
    {
        static Operation[] Parse(string client) =>
        [
            .. from line in client.Split(" | ")
               let sides = line.Split(" => ")
               let words = sides[0].Split(' ')
               select new Operation([words[2..]], long.Parse(words[0]), long.Parse(words[1]), sides[1]),
        ];
        Assert.Equal(isPossible, new History([Parse(first), Parse(second)]).IsLinearizable());
    }

    public void Dispose() => _ticking.Dispose();

    private static byte[] Encode(string[] words) => words switch
    {
        ["SWAP", var first, var second, "declared"] => RespClient.Encode("EVAL", "#!lua flags=declared-keys-only\n" + Swap, 2, first, second),
        ["SWAP", var first, var second, "proven"] => RespClient.Encode("EVAL", Swap, 2, first, second),
        ["SWAP", var first, var second, "built"] => RespClient.Encode("EVAL", SwapBuiltKeys, 1, first, first[2..], second[2..]),
        ["PUSH", var key, var element, "proven"] => RespClient.Encode("EVAL", "return redis.call('RPUSH', KEYS[1], ARGV[1])", 1, key, element),
        ["PUSH", var key, var element, "built"] => RespClient.Encode("EVAL", "return redis.call('RPUSH', 'li' .. ARGV[1], ARGV[2])", 0, key[2..], element),
        ["LISTED", var key, "built"] => RespClient.Encode("EVAL", "redis.call('EXISTS', ARGV[1]) return #redis.call('KEYS', ARGV[1])", 0, key),
        _ => RespClient.Encode([.. words]),
    };

    private static string[][] Framed(string[][] commands) => commands.Length == 1 ? commands : [["MULTI"], .. commands, ["EXEC"]];

    private List<Operation> Record(RespClient client, ManualClock clock, Workload workload)
    {
        List<Operation> operations = [];
        for (int round = 0; round < Pipelines; round++)
        {
            string[][][] pipeline = workload.NextPipeline();
            bool buildsKeys = pipeline.Any(commands => commands.Any(words => words[^1] == "built"));
            if (buildsKeys) _ticking.EnterReadLock();
            long sent = Interlocked.Increment(ref _instant);
            client.SendRaw([.. pipeline.SelectMany(Framed).SelectMany(Encode)]);
            foreach (string[][] commands in pipeline)
            {
                string reply = Framed(commands).Select(_ => client.Read()).ToArray()[^1].ToString();
                operations.Add(new Operation(commands, sent, Interlocked.Increment(ref _instant), reply));
            }
            if (buildsKeys) _ticking.ExitReadLock();
            if (round % 3 != 0 || !_ticking.TryEnterWriteLock(2)) continue;
            sent = Interlocked.Increment(ref _instant);
            clock.Advance(1);
            _ticking.ExitWriteLock();
            operations.Add(new Operation([["TICK"]], sent, Interlocked.Increment(ref _instant), ""));
        }
        return operations;
    }
}
