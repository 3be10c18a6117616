using Threaded.Tests.Support;
using static Threaded.Tests.Rdb.RdbBytes;

namespace Threaded.Tests.Rdb;

/// <summary>Layouts that no current server writes. Redis reads the same bytes, which shows that they are what old servers wrote.</summary>
public sealed class OldFormatTests : IDisposable
{
    private static readonly byte[] FirstId = [0, 0, 0, 0, 0, 0, 0, 5, 0, 0, 0, 0, 0, 0, 0, 0];

    private readonly TempDirectory _directory = new();

    /// <summary>One value in each old layout, with its type byte.</summary>
    internal static Dictionary<string, byte[]> Values { get; } = new()
    {
        ["list"] = [1, 2, .. Text("a"), 0xC0, 0xFF],
        ["zset"] = [3, 3, .. Text("a"), 3, .. "1.5"u8, .. Text("b"), 254, .. Text("c"), 255],
        ["zipmap"] = [9, .. Blob([2, 1, .. "f"u8, 2, 1, .. "v1?"u8, 1, .. "g"u8, 254, 44, 1, 0, 0, 0, .. new byte[300], 0xFF])],
        ["ziplist"] = [10, .. Ziplist(
            [1, .. "a"u8], Blob(new byte[300]), [0x80, 0, 0, 0, 1, .. "b"u8], [0xF1], [0xFD], [0xFE, 0x80], [0xC0, 0, 0x80], [0xF0, 0, 0, 0x80],
            [0xD0, 0, 0, 0, 0x80], [0xE0, 1, 0, 0, 0, 0, 0, 0, 1])],
        ["zset-ziplist"] = [12, .. Ziplist([1, .. "a"u8], [0xF2], [1, .. "b"u8], [3, .. "2.5"u8])],
        ["hash-ziplist"] = [13, .. Ziplist([1, .. "f"u8], [0xF3])],
        ["quicklist"] = [14, 3, .. Ziplist([0xF2]), .. Ziplist(), .. Ziplist([1, .. "z"u8])],
        ["stream"] =
        [
            15, 1, .. Blob(FirstId), .. Blob([29, 0, 0, 0, 10, 0, 1, 1, 0, 1, 1, 1, 0x81, .. "f"u8, 2, 0, 1, 2, 1, 0, 1, 0, 1, 0x81, .. "v"u8, 2, 4, 1, 0xFF]),
            1, 5, 0, 1, .. Text("g"), 5, 0, 1, .. FirstId, .. BitConverter.GetBytes(1000L), 2, 1, .. Text("ann"), .. BitConverter.GetBytes(2000L), 1, .. FirstId,
        ],
    };

    [Theory]
    [InlineData(1)]
    [InlineData(9)]
    public void Old_layouts_load_as_in_redis(int version)
    {
        System.IO.File.WriteAllBytes(_directory.PathOf("dump.rdb"), RdbBytes.File(version,
        [
            0xFA, .. Text("unknown"), .. Text("field"), 0xFE, 0, 0xFB, 9, 1,
            .. Values.SelectMany(pair => (byte[])[pair.Value[0], .. Text(pair.Key), .. pair.Value[1..]]),
            0xFD, .. BitConverter.GetBytes(int.MaxValue), 0xF8, 50, 0xF9, 3, 0, .. Text("seconds"), .. Text("v"),
            0xFC, .. BitConverter.GetBytes(1L), 0, .. Text("expired"), .. Text("v"),
            2, .. Text("empty"), 0,
        ]));
        using var redis = ServerProcess.Redis("--dir", _directory.Path);
        using var server = new TestServer("--dir", _directory.Path);
        using RespClient theirs = redis.Connect(), ours = server.Connect();

        Assert.InRange(ours.Call("OBJECT", "IDLETIME", "seconds").Integer, 50, 500);
        ours.Expect("""
            DBSIZE => :9
            OBJECT ENCODING zipmap => hashtable
            """);
        Assert.All(["DEBUG DIGEST", "EXPIRETIME seconds", "XINFO GROUPS stream", "XPENDING stream g"], line => Assert.Equal(theirs.Run(line), ours.Run(line)));
        Assert.Contains("keys loaded: 9, keys expired: 1, empty keys skipped: 1.", server.Log);
    }

    [Fact]
    public void Layouts_that_only_newer_servers_write_are_read()
    {
        using var server = new TestServer();
        using RespClient client = server.Connect();
        byte[] far = [0x81, .. BitConverter.GetBytes(SampleData.FarFutureMs).Reverse()];
        client.Call("RESTORE", "set", 0, Payload([20, .. Blob([12, 0, 0, 0, 2, 0, 0x81, .. "a"u8, 2, 7, 1, 0xFF])]));
        client.Call("RESTORE", "table", 0, Payload([22, 2, .. far, .. Text("f"), .. Text("v"), 0, .. Text("g"), .. Text("w")]));
        client.Call("RESTORE", "packed", 0, Payload([23, .. Blob([21, 0, 0, 0, 3, 0, 1, 1, 2, 1, 0xF4, .. BitConverter.GetBytes(SampleData.FarFutureMs), 9, 0xFF])]));
        client.Expect($"""
            SMEMBERS set => [a, 7]
            HPEXPIRETIME table FIELDS 2 f g => [:{SampleData.FarFutureMs}, :-1]
            HPEXPIRETIME packed FIELDS 1 1 => [:{SampleData.FarFutureMs}]
            """);
    }

    public void Dispose() => _directory.Dispose();
}
