using Threaded.Tests.Support;

namespace Threaded.Tests.Aof;

/// <summary>Data of every type and encoding that Redis 7.0 has, and a description of any data that is the same on every server.</summary>
internal static class DataSet
{
    private const string Commands = """
        SET text hello
        SET number 12345
        SET "bin\x00\xff\r\n" "\x00\xfe\r\n*1\r\n"
        SET empty ""
        SET expiring v PXAT 9999999999999
        SETBIT bits 1000 1
        PFADD visitors a b c
        GEOADD places 13.361389 38.115556 palermo
        RPUSH list a 1 "" -5
        SADD integers 1 2 3 70000
        SADD words a b 3
        SPOP integers 0
        ZADD scores 1.5 a -inf b inf c 3 4
        HSET hash f v 1 2
        HINCRBYFLOAT hash 1 0.5
        PEXPIREAT hash 9999999999998
        XADD stream 1-1 a 1
        XADD stream 2-1 a 2 b 3
        XADD stream 3-1 a 4
        XADD stream 4-1 c 5
        XGROUP CREATE stream readers 0
        XGROUP CREATE stream idle $
        XGROUP CREATECONSUMER stream readers nobody
        XREADGROUP GROUP readers ann COUNT 2 STREAMS stream >
        XACK stream readers 1-1
        XDEL stream 4-1
        XADD drained 7-7 a 1
        XDEL drained 7-7
        XGROUP CREATE unused g $ MKSTREAM
        FUNCTION LOAD "#!lua name=library\nredis.register_function('answer', function() return 42 end)"
        SELECT 5
        SET elsewhere 1
        SELECT 0
        """;

    public static void Fill(RespClient client)
    {
        foreach (string line in Commands.Split('\n')) Assert.DoesNotMatch("^-", client.Run(line));
        IEnumerable<object> Numbered(params string[] prefixes) => Enumerable.Range(0, 600).SelectMany(number => prefixes.Select(prefix => $"{prefix}{number}"));
        Reply[] replies = client.Pipeline([
            ["RPUSH", "long-list", .. Numbered("element-of-a-list-")], ["SADD", "large-set", .. Numbered("m")],
            ["ZADD", "large-scores", .. Numbered("", "m")], ["HSET", "large-hash", .. Numbered("f", "")], ["SET", "long-text", new string('x', 20_000)]]);
        Assert.DoesNotContain(replies, reply => reply.IsError);
    }

    /// <summary>Changes what <see cref="Fill"/> made, so that an incremental file has something to add to a base.</summary>
    public static void Change(RespClient client)
    {
        string[] commands = ["INCR number", "LMOVE list long-list LEFT RIGHT", "SPOP large-set 3", "ZPOPMIN large-scores", "EXPIRE text 99999999999", "XADD stream * d 6", "HDEL large-hash f1"];
        foreach (string line in (string[])["MULTI", .. commands, "EXEC"]) Assert.DoesNotMatch("^-", client.Run(line));
    }

    public static string[] Describe(RespClient client)
    {
        List<string> lines = [];
        for (int database = 15; database >= 0; database--)
        {
            client.Call("SELECT", database);
            foreach (string key in client.Call("KEYS", "*").Texts.Order(StringComparer.Ordinal))
            {
                if (ValueOf(client, key) is { Length: > 0 } value) lines.Add($"{database} {key} {client.Call("PEXPIRETIME", key)} {value}");
            }
        }
        return [.. lines, .. client.Call("FUNCTION", "LIST").Items.Select(library => $"library {library[1]}")];
    }

    private static string ValueOf(RespClient client, string key) => client.Call("TYPE", key).Text switch
    {
        "string" => $"'{client.Call("GET", key)}'",
        "list" => $"{client.Call("LRANGE", key, 0, -1)}",
        "set" => string.Join(' ', client.Call("SMEMBERS", key).Texts.Order(StringComparer.Ordinal)),
        "zset" => $"{client.Call("ZRANGE", key, 0, -1, "WITHSCORES")}",
        "hash" => string.Join(' ', client.Call("HGETALL", key).Texts.Chunk(2).Select(pair => $"{pair[0]}={pair[1]}").Order(StringComparer.Ordinal)),
        "stream" => StreamOf(client, key),
        _ => "",
    };

    private static string StreamOf(RespClient client, string key)
    {
        string[] kept = ["length", "last-generated-id", "max-deleted-entry-id", "entries-added"];
        IEnumerable<string> counters = client.Call("XINFO", "STREAM", key).Items.Chunk(2).Where(pair => kept.Contains(pair[0].Text)).Select(pair => $"{pair[1]}");
        IEnumerable<string> groups = client.Call("XINFO", "GROUPS", key).Items.Select(group =>
            $"{string.Join(' ', group.Texts[..8])} {string.Join(' ', client.Call("XPENDING", key, group[1].Text, "-", "+", 100).Items.Select(entry => $"{entry[0]}/{entry[1]}/{entry[3]}"))}");
        return $"{client.Call("XRANGE", key, "-", "+")} {string.Join(' ', counters)} {string.Join(' ', groups)}";
    }
}
