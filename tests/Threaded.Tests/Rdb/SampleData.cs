using Threaded.Tests.Support;

namespace Threaded.Tests.Rdb;

/// <summary>Every type in every encoding, made of commands that Redis 7.0 has too.</summary>
internal static class SampleData
{
    public const long FarFutureMs = 4_000_000_000_000;

    public static readonly int[] Databases = [0, 5];

    public static void Fill(RespClient client)
    {
        var random = new Random(7);
        byte[] noise = new byte[150_000];
        random.NextBytes(noise);
        List<object[]> commands =
        [
            ["CONFIG", "SET", "list-compress-depth", 1],
            ["MSET", "", "", "text", "hello", 12345, -128, "int16", -32768, "int32", int.MaxValue, "int64", long.MinValue, "padded", "007"],
            ["MSET", "repetitive", new string('a', 5000), "noise", noise[..300], "long-noise", noise, new string('k', 70_000), "long key"],
            ["SETBIT", "bitmap", 3_000_000, 1],
            ["SET", "expiring", "soon", "PXAT", FarFutureMs],
            ["PFADD", "estimate", "a", "b", "c"],
            ["RPUSH", "list", "a", "", 1, -5000, long.MaxValue],
            ["RPUSH", "long-list", .. Numbered(3000, index => [$"element {index}"])],
            ["RPUSH", "wide-list", "a", noise[..20_000], "b"],
            ["SADD", "intset", 1, -70_000, 5_000_000_000],
            ["SADD", "set", "a", "b", 3],
            ["SADD", "long-set", .. Numbered(3000, index => [index % 2 == 0 ? index : $"m{index}"])],
            ["ZADD", "zset", "-inf", "low", 1.5, "a", 2, 2, "inf", "high"],
            ["ZADD", "long-zset", .. Numbered(3000, index => [index / 4.0, $"m{index}"])],
            ["HSET", "hash", "a", 1, 2, "b", "empty", ""],
            ["HSET", "long-hash", .. Numbered(3000, index => [$"f{index}", index])],
            ["HSET", "wide-hash", "f", new string('v', 100)],
            .. Enumerable.Range(1, 250).Select(index => new object[] { "XADD", "stream", $"{index}-1", index % 9 == 0 ? "other" : "field", index }),
            ["XDEL", "stream", "7-1", "200-1"],
            ["XGROUP", "CREATE", "stream", "readers", 0],
            ["XGROUP", "CREATE", "stream", "idle", "$"],
            ["XREADGROUP", "GROUP", "readers", "ann", "COUNT", 3, "STREAMS", "stream", ">"],
            ["XREADGROUP", "GROUP", "readers", "bob", "COUNT", 2, "STREAMS", "stream", ">"],
            ["XACK", "stream", "readers", "2-1"],
            ["XGROUP", "CREATE", "empty-stream", "g", "$", "MKSTREAM"],
            ["SELECT", Databases[1]],
            ["SET", "text", "elsewhere"],
            ["SELECT", 0],
        ];
        Assert.DoesNotContain(client.Pipeline(commands), reply => reply.IsError);
    }

    /// <summary>What needs version 11 or 12, or an aux field.</summary>
    public static void AddNewDetails(RespClient client, bool withFieldExpiries)
    {
        client.Expect("XGROUP CREATECONSUMER stream readers newcomer => :1");
        if (!withFieldExpiries) return;
        client.Expect($"""
            HPEXPIREAT hash {FarFutureMs} FIELDS 1 a => [:1]
            HPEXPIREAT long-hash {FarFutureMs} FIELDS 1 f1 => [:1]
            HPEXPIREAT long-hash {FarFutureMs + 77} FIELDS 1 f2 => [:1]
            """);
    }

    /// <summary>The digest, and what it leaves out: expiry times and the state of streams.</summary>
    public static string Describe(RespClient client)
    {
        Reply[] stream = client.Call("XINFO", "STREAM", "stream", "FULL").Items;
        string Field(Reply[] map, string name) => $"{map[Array.FindIndex(map, item => item.Text == name) + 1]}";
        string Group(Reply group) => string.Join(' ', new[] { "name", "last-delivered-id", "entries-read", "pending" }.Select(name => Field(group.Items, name)))
            + string.Concat(group.Items[^1].Items.Select(consumer => $" {consumer[1]} {Field(consumer.Items, "seen-time")} {Field(consumer.Items, "pending")}"));
        return string.Join('\n', (string[])
        [
            client.Run("DEBUG DIGEST"),
            client.Run("PEXPIRETIME expiring"),
            client.Run("XINFO GROUPS empty-stream"),
            .. new[] { "last-generated-id", "max-deleted-entry-id", "entries-added" }.Select(name => Field(stream, name)),
            .. stream[^1].Items.Select(Group),
        ]);
    }

    public static void CopyByDump(RespClient from, RespClient to)
    {
        foreach (int database in Databases.Reverse())
        {
            from.Call("SELECT", database);
            to.Call("SELECT", database);
            foreach (Reply key in from.Call("KEYS", "*").Items)
            {
                long expiry = Math.Max(0, from.Call("PEXPIRETIME", key.Bytes).Integer);
                Assert.Equal("+OK", $"{to.Call("RESTORE", key.Bytes, expiry, from.Call("DUMP", key.Bytes).Bytes, "ABSTTL")}");
            }
        }
    }

    private static IEnumerable<object> Numbered(int count, Func<int, object[]> make) => Enumerable.Range(0, count).SelectMany(make);
}
