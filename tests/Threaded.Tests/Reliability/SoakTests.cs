using System.Diagnostics;
using Threaded.Tests.Support;
using Xunit.Abstractions;

namespace Threaded.Tests.Reliability;

/// <summary>A steady, light mix with connection churn, eviction, expiry, snapshots, rewrites and a replica that keeps having to sync again.</summary>
public sealed class SoakTests(ITestOutputHelper output)
{
    private const int Quarters = 4, LeastRoundsPerQuarter = 25;
    private const long Megabyte = 1 << 20;

    private readonly Random _random = new(Effort.Setting("THREADED_SEED", 1));
    private long _rounds;
    private long _commands;

    [Fact]
    public void Memory_handles_and_threads_stay_flat()
    {
        string[] common = ["--io-threads", "2", "--shards", "8", "--appendonly", "yes", "--auto-aof-rewrite-min-size", "16mb", "--repl-diskless-sync-delay", "0"];
        using var primary = ServerProcess.Threaded([.. common, "--maxmemory-policy", "allkeys-lru", "--notify-keyspace-events", "Ee"]);
        using var replica = ServerProcess.Threaded([.. common, "--replicaof", "127.0.0.1", $"{primary.Port}"]);
        using RespClient control = primary.Connect(), follower = replica.Connect();
        control.Expect($"CONFIG SET maxmemory {long.Parse(control.Info("used_memory")!) + Effort.Pick(2, 16) * Megabyte} => +OK");

        var duration = TimeSpan.FromSeconds(Effort.Setting("THREADED_SOAK_SECONDS", Effort.Pick(0, 1200)));
        List<ProcessUsage[]> quarters = [];
        for (int quarter = 0; quarter < Quarters; quarter++)
        {
            var elapsed = Stopwatch.StartNew();
            List<ProcessUsage[]> samples = [];
            for (int round = 0; round < LeastRoundsPerQuarter || elapsed.Elapsed < duration / Quarters; round++)
            {
                RunRound(primary, control);
                if (round % 5 == 0) samples.Add([ProcessUsage.Of(primary), ProcessUsage.Of(replica)]);
                Thread.Sleep(Effort.Pick(0, 100));
            }
            quarters.Add([Typical(samples.Select(sample => sample[0])), Typical(samples.Select(sample => sample[1]))]);
            output.WriteLine($"Quarter {quarter + 1}: primary {quarters[^1][0]}, replica {quarters[^1][1]}");
        }

        Eventually.True(() => control.Run("DEBUG DIGEST") == follower.Run("DEBUG DIGEST"), "the replica to catch up");
        string[] counters = ["total_connections_received", "evicted_keys", "expired_keys", "rdb_saves", "aof_rewrites", "sync_full", "sync_partial_ok"];
        output.WriteLine($"{_commands} commands, {string.Join(", ", counters.Select(name => $"{name} {control.Info(name)}"))}");
        Assert.NotEqual("0", control.Info("evicted_keys"));
        Assert.DoesNotContain("Internal error", primary.Output + replica.Output);

        // The quick form ends while the runtime is still loading code, so it notices only a leak with each connection.
        foreach ((ProcessUsage warm, ProcessUsage last) in quarters[1].Zip(quarters[^1]))
        {
            Assert.InRange(last.ResidentBytes, 0, warm.ResidentBytes + Effort.Pick(100, 16) * Megabyte);
            Assert.InRange(last.Handles, 0, warm.Handles + Effort.Pick(40, 4));
            Assert.InRange(last.Threads, 0, warm.Threads + Effort.Pick(15, 2));
        }
    }

    private static ProcessUsage Typical(IEnumerable<ProcessUsage> samples)
    {
        long Median(Func<ProcessUsage, long> figure) => samples.Select(figure).Order().ElementAt(samples.Count() / 2);
        return new(Median(usage => usage.ResidentBytes), Median(usage => usage.DataBytes), Median(usage => usage.Threads), Median(usage => usage.Handles));
    }

    private void RunRound(ServerProcess primary, RespClient control)
    {
        long round = ++_rounds;
        using (RespClient leaver = primary.Connect())
        {
            // It goes away in the middle of something.
            leaver.Pipeline([["HELLO", 3], ["CLIENT", "TRACKING", "ON"], ["GET", Key("text")], ["WATCH", Key("text")]]);
            leaver.SendRaw(_random.Choose(
                RespClient.Encode("BLPOP", $"never:{round}", $"nor:{round}", 0), RespClient.Encode("SUBSCRIBE", $"channel:{round}", "__keyevent@0__:evicted"),
                RespClient.Encode("MULTI"), RespClient.Encode("XREAD", "BLOCK", 0, "STREAMS", $"never:{round}", "$"), RespClient.Encode("SET", "half", "sent")[..^5]));
        }
        using RespClient client = primary.Connect();
        Reply[] replies = client.Pipeline(Enumerable.Range(0, 100).Select(_ => NextCommand()));
        _commands += replies.Length;
        Assert.DoesNotContain(replies, reply => reply.IsError && !reply.Text.StartsWith("OOM", StringComparison.Ordinal));

        int period = Effort.Pick(30, 300);
        if (round % period == 1) control.Call("BGSAVE", "SCHEDULE");
        if (round % (2 * period) == 5) control.Call("DEBUG", "CHANGE-REPL-ID");
        if (round % period == 5) control.Call("CLIENT", "KILL", "TYPE", "replica");
    }

    private string Key(string kind) => $"{kind}:{_random.Next(kind == "text" ? 1_000_000 : 2000)}";

    private object[] NextCommand()
    {
        string value = new('v', _random.Next(10) == 0 ? _random.Next(20_000) : _random.Next(200));
        int member = _random.Next(300);
        return _random.Choose<object[]>(
            ["SET", Key("text"), value], ["SET", Key("text"), value, "PX", _random.Next(1, 5000)], ["MSET", Key("text"), value, Key("text"), value], ["MGET", Key("text"), Key("text")],
            ["RPUSH", Key("list"), value], ["LMOVE", Key("list"), Key("list"), "LEFT", "RIGHT"], ["SADD", Key("set"), member], ["SUNIONSTORE", Key("set"), Key("set"), Key("set")],
            ["HSET", Key("hash"), member % 4, value], ["HPEXPIRE", Key("hash"), 500, "FIELDS", 1, member % 4], ["ZINCRBY", Key("zset"), 1, member],
            ["XADD", Key("stream"), "MAXLEN", 20, "*", "field", value], ["UNLINK", Key("list")], ["EVAL", "return redis.call('APPEND', KEYS[1], cjson.encode(ARGV))", 1, Key("text"), member]);
    }
}
