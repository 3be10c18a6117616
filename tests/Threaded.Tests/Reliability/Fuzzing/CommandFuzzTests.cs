using Threaded.Tests.Aof;
using Threaded.Tests.Differential;
using Threaded.Tests.Support;

namespace Threaded.Tests.Reliability.Fuzzing;

public sealed class CommandFuzzTests
{
    private const int Clients = 3, UnitsPerPipeline = 50;

    private static readonly string[] SmallEncodings =
    [
        "--hash-max-listpack-entries", "4", "--zset-max-listpack-entries", "4", "--set-max-intset-entries", "2", "--set-max-listpack-entries", "4",
        "--list-max-listpack-size", "3", "--list-compress-depth", "1", "--stream-node-max-entries", "3", "--hll-sparse-max-bytes", "30",
    ];

    /// <summary>The log's base is a snapshot taken while the commands ran, so this checks pre-images and propagation together.</summary>
    [Fact]
    public void Concurrent_commands_during_snapshots_misuse_no_memory_and_their_log_and_replica_give_the_same_data() => Effort.ForSeeds(2, 12, seed =>
    {
        string[] encodings = seed % 2 == 0 ? SmallEncodings : [];
        using var test = new CheckedServer(
            [.. encodings, "--appendonly", "yes", "--appendfsync", "no", "--proto-max-bulk-len", "1mb", "--shards", "4", "--hz", "100", "--worker-threads", $"{seed % 3}",
                "--aof-use-rdb-preamble", seed % 4 == 3 ? "no" : "yes", "--notify-keyspace-events", "KEA", "--repl-diskless-sync-delay", "0", "--rdb-key-save-delay", "2000"]);
        using var replica = new CheckedServer([.. encodings, "--shards", "3", "--replicaof", "127.0.0.1", $"{test.Server.Port}"]);
        if (seed % 3 == 1) UseCompaction(test);
        long startMs = test.Clock.NowMs;
        for (int round = 0; round < CommandGenerator.Groups.Length; round++)
        {
            if (round % 3 == seed % 3) test.Client.Pipeline(WildCommands.LargeValues(round % 2));
            if (round % 4 == seed % 4) test.Client.Call("CONFIG", "SET", "maxmemory-policy", "allkeys-random", "maxmemory", test.Client.Info("used_memory")!);
            Concurrently.Run(test.Server, Clients, (client, id) =>
            {
                var commands = new WildCommands(test.Server, (seed * 100 + round) * Clients + id);
                for (int pipeline = 0; pipeline < Effort.Pick(5, 12); pipeline++)
                {
                    object[][] rewrite = id == 0 && pipeline == 1 ? [["BGREWRITEAOF"]] : [];
                    client.Pipeline([.. rewrite, .. Enumerable.Range(0, UnitsPerPipeline).SelectMany(_ => commands.NextUnit(CommandGenerator.Groups[round]))]);
                    test.Clock.Advance(pipeline % 3 == 2 ? 700 : 1);
                }
            });
            test.Client.Expect("CONFIG SET maxmemory 0 => +OK");
            test.Client.WaitForRewrite();

            // With the clock put back, looking at the data expires nothing. DBSIZE waits for an expiry that is under way.
            test.Clock.Advance(startMs - test.Clock.NowMs);
            test.Client.Call("DBSIZE");
            if (Effort.IsLong || round % 3 == seed % 3) ExpectSameAfterReplay(test, encodings);
        }
        string[] before = Fingerprint.Of(test.Client);
        test.Client.Expect("PUBLISH last write => :0\nWAIT 1 0 => :1");
        Fingerprint.ExpectSame(before, Fingerprint.Of(replica.Client), "The replica");
        Assert.DoesNotContain("CRITICAL", replica.Server.Log);
        replica.Client.Expect("REPLICAOF NO ONE => +OK");
        replica.ExpectSound();
        test.Client.Expect("DEBUG RELOAD => +OK");
        Fingerprint.ExpectSame(before, Fingerprint.Of(test.Client), "The reloaded snapshot");
        test.ExpectSound();
    });

    // Compaction moves only the blocks of ordinary slabs.
    private static void UseCompaction(CheckedServer test)
    {
        test.Server.Context.Heap.Checker = null;
        test.Client.Expect("CONFIG SET active-defrag-ignore-bytes 1 active-defrag-threshold-lower 0 active-defrag-cycle-min 20 => +OK");
    }

    private static void ExpectSameAfterReplay(CheckedServer test, string[] encodings)
    {
        string[] expected = Fingerprint.Of(test.Client);
        using var copy = new TempDirectory();
        Directory.CreateDirectory(AofFiles.PathOf(copy.Path, ""));
        foreach (string name in AofFiles.Names(test.Server.Directory)) File.Copy(AofFiles.PathOf(test.Server.Directory, name), AofFiles.PathOf(copy.Path, name));
        using var replayed = new CheckedServer([.. encodings, "--dir", copy.Path, "--appendonly", "yes", "--appendfsync", "no", "--io-threads", "1", "--shards", "1"]);
        Assert.Equal("", string.Join('\n', replayed.Server.Log.Split('\n').Where(line => line.Contains("A command failed"))));
        Fingerprint.ExpectSame(expected, Fingerprint.Of(replayed.Client), "The replayed log");
        replayed.ExpectSound();
    }
}
