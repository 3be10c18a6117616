using Threaded.Engine.Data;
using Threaded.Server;
using Threaded.Storage.Keys;
using Threaded.Storage.Memory;
using Threaded.Storage.Tables;
using Threaded.Tests.Support;
using Record = Threaded.Storage.Keys.Record;

namespace Threaded.Tests.Monitoring;

/// <summary>The running totals behind DBSIZE and INFO. Every <see cref="TestServer"/> also checks them against its tables as it ends.</summary>
public sealed class KeyCountTests
{
    [Theory]
    [InlineData(0)]
    [InlineData(2)]
    public void DBSIZE_shows_only_whole_commands_transactions_and_scripts(int workers)
    {
        using TestServer server = Crowd.Server(workers);
        object[] group = [.. Enumerable.Range(0, 10).Select(number => $"k{number}")];
        using RespClient admin = server.Connect();
        admin.Expect("SET left 1 => +OK");
        object[][][] loads =
        [
            [["MSET", .. group.SelectMany(key => (object[])[key, 1])]],
            [["DEL", .. group]],
            [["MULTI"], .. group.Select(key => (object[])["SET", key, 1]), ["RENAME", "left", "right"], ["EXEC"]],
            [["EVAL", "for i = 0, 9 do redis.call('del', 'k' .. i) end", 0], ["RENAME", "right", "left"]],
        ];
        int writing = loads.Length;
        Concurrently.Run(server, loads.Length + 2, (client, id) =>
        {
            if (id < loads.Length)
            {
                for (int round = 0; round < 300; round++) client.Pipeline(Enumerable.Repeat(loads[id], 4).SelectMany(load => load));
                Interlocked.Decrement(ref writing);
                return;
            }
            while (Volatile.Read(ref writing) > 0)
            {
                Assert.All(client.Pipeline(Enumerable.Repeat<object[]>(["DBSIZE"], 50)), size => Assert.Contains(size.Integer, (long[])[1, 11]));
                Assert.Matches("db0:keys=11?,", client.Call("INFO", "keyspace").Text);
            }
        });
    }

    [Fact]
    public async Task A_count_never_has_one_threads_change_without_an_earlier_one_of_another()
    {
        using var heap = new PageHeap();
        Shard shard = new ShardMap(1, 1, heap).All[0];
        Database empty = shard.Databases[0], filled = shard.NewDatabase();
        filled.Add(Record.NewString(shard.Allocator, "k"u8, 0, expiresAtMs: 5), KeyHash.Of("k"u8));
        var counts = new KeyCounts();
        // The idle ones leave time for changes between the readings of the first and the last.
        KeyTally[] tallies = [.. Enumerable.Range(0, 500).Select(_ => counts.Register())];
        using var stop = new CancellationTokenSource();
        Task writer = Task.Factory.StartNew(() =>
        {
            for (int step = 0; !stop.IsCancellationRequested; step++)
            {
                KeyTally tally = step % 2 == 0 ? tallies[0] : tallies[^1];
                using (tally.Changing(shard, 0)) shard.Databases[0] = step % 2 == 0 ? filled : empty;
                tally.Publish();
                // In the server, the turn passes from the one thread to the other here, which orders their memory accesses too.
                Interlocked.MemoryBarrier();
            }
        }, TaskCreationOptions.LongRunning);
        try
        {
            for (int reading = 0; reading < 10_000; reading++)
            {
                Assert.InRange(counts.CountKeys(0), 0, 1);
                Assert.All(counts.Describe(own: null), database => Assert.Equal(filled.Figures, database.Figures));
            }
        }
        finally
        {
            await stop.CancelAsync();
            await writer;
        }
    }

    [Fact]
    public void A_woken_client_finds_its_key_counted()
    {
        using TestServer server = Crowd.Server(workerThreads: 0);
        using RespClient consumer = server.Connect(), producer = server.Connect();
        for (int round = 1; round <= 300; round++)
        {
            consumer.SendRaw([.. RespClient.Encode("BLMOVE", "queue", $"done{round}", "LEFT", "LEFT", 0), .. RespClient.Encode("DBSIZE")]);
            producer.AwaitBlocked(1);
            producer.Expect("LPUSH queue job => :1");
            consumer.ExpectNext("job", $":{round}");
        }
    }

    [Fact]
    public void The_counts_follow_every_way_that_keys_come_and_go()
    {
        var clock = new ManualClock();
        using var server = new TestServer(new ServerOptions { Arguments = ["--databases", "16384", "--shards", "4"], Clock = clock });
        using RespClient client = server.Connect();
        void Expect(string commands, string keyspace)
        {
            foreach (string command in commands.Split("; ", StringSplitOptions.RemoveEmptyEntries)) Assert.DoesNotMatch("^-", client.Run(command));
            Assert.Equal(keyspace, string.Join(' ', client.Call("INFO", "keyspace").Text.Split("\r\n", StringSplitOptions.RemoveEmptyEntries).Skip(1)));
            // Inside a transaction, DBSIZE counts the tables themselves.
            Reply[] sizes = client.Pipeline([["DBSIZE"], ["MULTI"], ["DBSIZE"], ["EXEC"]]);
            Assert.Equal(sizes[3][0].Integer, sizes[0].Integer);
        }

        Expect("MSET a 1 b 2; SET c 3 PX 1000; RPUSH l x; HSET h f 1 g 2", "db0:keys=5,expires=1,avg_ttl=1000,subexpiry=0");
        Expect("PEXPIRE a 3000; HPEXPIRE h 500 FIELDS 1 f; LPOP l; RENAME b d", "db0:keys=4,expires=2,avg_ttl=2000,subexpiry=1");
        Expect("SET c 4 PX 5000; MOVE a 16383", "db0:keys=3,expires=1,avg_ttl=5000,subexpiry=1 db16383:keys=1,expires=1,avg_ttl=3000,subexpiry=0");
        Expect("PERSIST c; SWAPDB 16383 7; DEBUG RELOAD", "db0:keys=3,expires=0,avg_ttl=0,subexpiry=1 db7:keys=1,expires=1,avg_ttl=3000,subexpiry=0");
        clock.Advance(4000);
        Eventually.True(() => client.Info("db7") is null && client.Info("db0")!.EndsWith("subexpiry=0", StringComparison.Ordinal), "active expiry");
        Expect("COPY c c DB 1; FLUSHDB", "db1:keys=1,expires=0,avg_ttl=0,subexpiry=0");
        Assert.Contains("db0:keys=2,", client.Pipeline([["MULTI"], ["MSET", "x", 1, "y", 2], ["INFO", "keyspace"], ["EXEC"]])[3][1].Text);
        client.Expect("CONFIG SET maxmemory 1 maxmemory-policy allkeys-random => +OK");
        Eventually.True(() => client.Info("db0") is null && client.Info("db1") is null, "eviction");
        Expect("", "");
    }
}
