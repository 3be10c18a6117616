using Threaded.Tests.Support;

namespace Threaded.Tests.Replication;

/// <summary>What the replication tests ask of a server, whether it is Threaded or Redis.</summary>
internal static class Peers
{
    public const int Databases = 3;

    public static TestServer Start(params string[] arguments) => new(["--repl-diskless-sync-delay", "0", .. arguments]);

    public static ServerProcess StartRedis(params string[] arguments) => ServerProcess.Redis(["--repl-diskless-sync-delay", "0", .. arguments]);

    public static long Number(this RespClient server, string field) => long.Parse(server.Info(field)!);

    public static void Follow(this RespClient replica, int port)
    {
        replica.Expect($"REPLICAOF 127.0.0.1 {port} => +OK");
        replica.AwaitInfo("master_link_status", "up");
    }

    public static void AwaitInfo(this RespClient server, string field, string value) => Eventually.Equal(value, () => server.Info(field));

    public static void AwaitOnlineReplicas(this RespClient primary, int count) =>
        Eventually.Equal(count, () => primary.Call("INFO", "replication").Text.AsSpan().Count("state=online"));

    public static void CatchUpWith(this RespClient replica, RespClient primary) => Eventually.True(
        () => replica.Info("master_link_status") == "up" && replica.Info("master_replid") == primary.Info("master_replid")
            && replica.Info("master_repl_offset") == primary.Info("master_repl_offset"),
        "the replica to catch up");

    public static void AwaitLog(this TestServer server, string text) => Eventually.True(() => server.Log.Contains(text), $"'{text}' in the log");

    /// <summary>Every key with its value and expiry time, in a form that does not depend on the server.</summary>
    public static List<string> Contents(this RespClient server)
    {
        List<string> lines = [];
        for (int database = Databases - 1; database >= 0; database--)
        {
            server.Call("SELECT", database);
            string[] keys = [.. server.Call("KEYS", "*").Texts.Order(StringComparer.Ordinal)];
            Reply[] types = server.Pipeline(keys.Select(key => new object[] { "TYPE", key }));
            Reply[] times = server.Pipeline(keys.Select(key => new object[] { "PEXPIRETIME", key }));
            Reply[] values = server.Pipeline(keys.Select((key, index) => ReadCommand(key, types[index].Text)));
            lines.AddRange(keys.Select((key, index) => $"{database} {key} {times[index]} {InOrder(values[index], types[index].Text)}"));
        }
        return lines;
    }

    private static object[] ReadCommand(string key, string type) => type switch
    {
        "string" => ["GET", key],
        "list" => ["LRANGE", key, 0, -1],
        "set" => ["SMEMBERS", key],
        "hash" => ["HGETALL", key],
        "zset" => ["ZRANGE", key, 0, -1, "WITHSCORES"],
        _ => ["XRANGE", key, "-", "+"],
    };

    private static string InOrder(Reply value, string type) => type is "set" or "hash"
        ? string.Join(' ', value.Texts.Chunk(type == "set" ? 1 : 2).Select(item => string.Join('=', item)).Order(StringComparer.Ordinal))
        : $"{value}";
}
