using Threaded.Engine.Data;
using Threaded.Storage.Keys;
using Threaded.Tests.Support;

namespace Threaded.Tests.Memory;

public sealed class CompactionTests
{
    private const int Keys = 12_000;

    private static readonly string[] Eager = ["--shards", "2", "--activedefrag", "no", "--active-defrag-ignore-bytes", "1", "--active-defrag-cycle-min", "90"];

    [Fact]
    public void SlabsGoBackAfterMassDeletionAndTheDataIsUnchanged()
    {
        using var server = new TestServer(Eager);
        using RespClient client = server.Connect();
        FillThenThinOut(client);
        string digest = client.Run("DEBUG DIGEST"), keyspace = client.Info("db0")!;
        long before = server.Context.Heap.ActiveBytes;
        Assert.True(before > 3 * server.Context.Heap.UsedBytes, "The deletions should have left the slabs sparse.");

        client.Expect("CONFIG SET activedefrag yes => +OK");
        Eventually.True(() => server.Context.Heap.ActiveBytes < before / 3, "the slabs to be compacted");
        client.Expect("MEMORY PURGE => +OK");
        Assert.InRange(long.Parse(client.Info("allocator_resident")!), 0, before / 2);
        Assert.True(long.Parse(client.Info("active_defrag_key_hits")!) > 0);
        Assert.Equal(digest, client.Run("DEBUG DIGEST"));
        Assert.Equal(keyspace.Split(',').Where(part => !part.StartsWith("avg")), client.Info("db0")!.Split(',').Where(part => !part.StartsWith("avg")));

        client.Expect("FLUSHALL => +OK");
        Assert.Equal(0, server.Context.Heap.UsedBytes);
    }

    [Fact]
    public void ReadersWritersAndSnapshotsRunDuringCompaction()
    {
        using var server = new TestServer([.. Eager, "--activedefrag", "yes", "--active-defrag-threshold-lower", "0"]);
        using RespClient client = server.Connect();
        Concurrently.Run(server, 3, (worker, id) =>
        {
            worker.Expect($"SELECT {id} => +OK");
            FillThenThinOut(worker);
            worker.Call("BGSAVE");
            for (int number = 0; number < Keys; number += 70) Assert.Equal(TextOf(number), worker.Run($"GET key:{number}"));
        });
        Eventually.True(() => client.Info("rdb_bgsave_in_progress") == "0" && client.Info("active_defrag_key_hits") != "0", "the save and the compaction");
        Assert.Equal("ok", client.Info("rdb_last_bgsave_status"));
        string digest = client.Run("DEBUG DIGEST");
        client.Expect($"DEBUG RELOAD => +OK\nDEBUG DIGEST => {digest}");
    }

    [Fact]
    public void AShardWithNothingToMoveReleasesItsSparesInAFewSteps()
    {
        using var server = new TestServer(Eager);
        using RespClient client = server.Connect();
        for (int length = 8; length < 2000; length += 40) client.Pipeline([["SET", "key", new string('x', length)], ["DEL", "key"]]);
        long before = server.Context.Heap.ActiveBytes;

        using var access = new BackgroundKeyspace(server.Context);
        var compaction = new ShardCompaction(server.Context.Shards.All[server.Context.Shards.IndexOf("key"u8)]);
        using BackgroundKeyspace.Visit visit = access.Enter(compaction.Shard);
        for (int step = 0; step < 5 && !compaction.IsDone; step++) compaction.Step(maxCollectionBlocks: 1);
        Assert.True(compaction.IsDone);
        Assert.InRange(server.Context.Heap.ActiveBytes, 0, before / 2);
    }

    private static string TextOf(int number) => $"{number}".PadRight(300, 'x');

    private static void FillThenThinOut(RespClient client)
    {
        foreach (int[] numbers in Enumerable.Range(0, Keys).Chunk(200))
        {
            Assert.DoesNotContain(client.Pipeline(numbers.SelectMany(number => CommandsFor($"key:{number}", number % 7, TextOf(number)))), reply => reply.IsError);
        }
        client.Call(["DEL", .. Enumerable.Range(0, Keys).Where(number => number % 10 != 0).Select(number => $"key:{number}")]);
    }

    private static object[][] CommandsFor(string key, int kind, string text) => kind switch
    {
        0 => [["SET", key, text, "EX", 100_000]],
        1 => [["SETRANGE", key, 5000, text]],
        2 => [["RPUSH", key, text, text]],
        3 => [["SADD", key, text, "other"]],
        4 => [["ZADD", key, 1, text[..60], 2, "other"]],
        5 => [["HSET", key, "a", text, "b", text], ["HEXPIRE", key, 100_000, "FIELDS", 1, "a"]],
        _ => [["XADD", key, "1-1", "field", text], ["XGROUP", "CREATE", key, "group", 0], ["XREADGROUP", "GROUP", "group", "reader", "STREAMS", key, ">"]],
    };
}
