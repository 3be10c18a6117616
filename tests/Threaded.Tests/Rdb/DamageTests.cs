using Threaded.Configuration;
using Threaded.Persistence.Loading;
using Threaded.Persistence.Rdb;
using Threaded.Tests.Support;
using static Threaded.Tests.Rdb.RdbBytes;

namespace Threaded.Tests.Rdb;

public sealed class DamageTests : IDisposable
{
    // The name 7, once as a number and once as text.
    private static readonly byte[] RepeatedName = Blob([16, 0, 0, 0, 4, 0, 7, 1, 1, 1, 0x81, .. "7"u8, 2, 2, 1, 0xFF]);

    private readonly TempDirectory _directory = new();

    public static TheoryData<byte[], string> BadFiles => new()
    {
        { [], "Unexpected end of data (at offset 0)" },
        { "not an RDB file"u8.ToArray(), "Wrong signature" },
        { RdbBytes.File(13, []), "Can't handle RDB format version 13" },
        { [.. RdbBytes.File(10, [])[..^1], 0], "RDB CRC error" },
        { RdbBytes.File(10, [7, .. Text("k"), 0, 0]), "'AAAAAAAAA' belongs to a module that is not loaded" },
        { RdbBytes.File(10, [247, 0]), "belongs to a Redis module" },
        { RdbBytes.File(10, [99, .. Text("k")]), "Unknown RDB encoding type 99 (at offset 13)" },
        { RdbBytes.File(10, [0xFE, 16]), "has a database 16, but 'databases' is 16" },
        { RdbBytes.File(10, [0, .. Text("k"), 0, 0, .. Text("k"), 0]), "duplicated key 'k' in DB 0" },
        { RdbBytes.File(10, [2, .. Text("k"), 2, .. Text("m"), .. Text("m")]), "Duplicate set members detected, in key 'k'" },
        { RdbBytes.File(10, [16, .. Text("k"), .. RepeatedName]), "Hash listpack integrity check failed" },
        { RdbBytes.File(10, [17, .. Text("k"), .. RepeatedName]), "Zset listpack integrity check failed" },
        { RdbBytes.File(10, [20, .. Text("k"), .. RepeatedName]), "Set listpack integrity check failed" },
        { RdbBytes.File(10, [0, .. Text("k"), 0x80, 0x7F, 0, 0, 0]), "Unexpected end of data" },
        { RdbBytes.File(10, [0, .. Text("k"), 0xC3, 1, 0x80, 0x7F, 0, 0, 0, 0]), "Invalid LZF" },
        { RdbBytes.File(10, [245, .. Text("not a library")]), "Failed loading a function library" },
    };

    [Theory]
    [MemberData(nameof(BadFiles))]
    public void A_bad_file_stops_start_up_with_its_name_and_the_cause_and_is_left_alone(byte[] content, string cause)
    {
        string path = _directory.PathOf("dump.rdb");
        System.IO.File.WriteAllBytes(path, content);
        string message = Assert.Throws<StartupException>(() => new TestServer("--dir", _directory.Path, "--save", "1 0")).Message;
        Assert.Contains(path, message);
        Assert.Contains(cause, message);
        Assert.Equal(content, System.IO.File.ReadAllBytes(path));
    }

    [Fact]
    public void Every_cut_and_every_flipped_bit_of_a_file_is_noticed()
    {
        byte[] sound = RdbBytes.File(9, [.. OldFormatTests.Values.SelectMany(pair => (byte[])[pair.Value[0], .. Text(pair.Key), .. pair.Value[1..]])]);
        using var server = new TestServer("--shards", "2");
        RdbLoader loader = server.Context.Services.Get<RdbLoader>();
        var random = new Random(2);
        for (int at = 0; at < sound.Length; at += 1 + random.Next(8))
        {
            byte[] flipped = [.. sound];
            // The version's last digit could turn into one that has no checksum.
            flipped[at == 8 ? 0 : at] ^= (byte)(1 << random.Next(8));
            Assert.All([sound[..at], flipped], bad => Assert.Throws<RdbException>(() => loader.Load(new MemoryStream(bad), new LoadOptions { SwapsIn = true })));
        }
        Eventually.Equal(0, () => server.Context.Heap.UsedBytes);
    }

    [Fact]
    public void A_damaged_payload_is_refused_or_gives_a_usable_value_and_leaks_nothing()
    {
        using var server = new TestServer("--rdbcompression", "no", "--list-max-listpack-size", "2");
        using RespClient client = server.Connect();
        string[] lines =
        [
            "RPUSH a 1 two 300000", "SADD b 1 2 70000", "SADD c x y 3", "ZADD d 1 a 2.5 b", "HSET e f v g 2", "HSET f f v g 2", "HEXPIRE f 9999 FIELDS 1 f",
            $"HSET g f {new string('v', 70)} h 1", "HEXPIRE g 9999 FIELDS 1 f", "XADD h 1-1 f v", "XADD h 2-1 g w", "XADD h 3-1 f x", "XDEL h 2-1",
            "XGROUP CREATE h g 0", "XREADGROUP GROUP g ann STREAMS h >", "XGROUP CREATECONSUMER h g bob",
        ];
        Assert.All(lines, line => Assert.DoesNotMatch("^-", client.Run(line)));
        byte[] listpack = Blob([12, 0, 0, 0, 2, 0, 0x81, .. "a"u8, 2, 7, 1, 0xFF]);
        byte[][] seeds =
        [
            .. "abcdefgh".Select(key => client.Call("DUMP", key).Bytes[..^10]), .. OldFormatTests.Values.Values,
            [16, .. listpack], [17, .. listpack], [20, .. listpack], [18, 2, 2, .. listpack, 1, .. Text("plain")], [0, 0xC3, 5, 30, 0, 65, 0xE0, 20, 0],
        ];
        client.Call("FLUSHALL");

        var random = new Random(3);
        int refused = 0, accepted = 0;
        for (int round = 0; round < 150; round++)
        {
            Reply[] replies = client.Pipeline(seeds.SelectMany(seed => (object[][])
                [["RESTORE", "k", 0, Payload(Mutate(seed, random))], ["DEBUG", "DIGEST"], ["DUMP", "k"], ["COPY", "k", "copy"], ["DEL", "k", "copy"]]));
            refused += replies.Count(reply => reply.Text == "ERR Bad data format");
            accepted += replies.Count(reply => reply.Text == "OK");
            Assert.DoesNotContain(replies, reply => reply.IsError && reply.Text != "ERR Bad data format");
        }
        Assert.True(refused > 500 && accepted > 100, $"{refused} refused and {accepted} accepted");
        Eventually.Equal(0, () => server.Context.Heap.UsedBytes);
    }

    [Fact]
    public void The_check_tool_tells_a_sound_file_from_a_damaged_one()
    {
        string tool = Path.Combine(AppContext.BaseDirectory, "threaded-check-rdb");
        Tool.Result sound = Tool.Run(tool, Path.Combine(AppContext.BaseDirectory, "Rdb", "Samples", "0.1.0-version-12.rdb"));
        Assert.Equal(0, sound.ExitCode);
        Assert.Contains("RDB looks OK", sound.Output);
        Assert.Contains("[info] 1 expires", sound.Output);

        System.IO.File.WriteAllBytes(_directory.PathOf("bad.rdb"), RdbBytes.File(10, [0, .. Text("k"), 0, 0, .. Text("k"), 0]));
        Tool.Result damaged = Tool.Run(tool, _directory.PathOf("bad.rdb"));
        Assert.Equal(1, damaged.ExitCode);
        Assert.Contains("[offset 18] RDB has duplicated key 'k' in DB 0", damaged.Output);
    }

    public void Dispose() => _directory.Dispose();

    private static byte[] Mutate(byte[] seed, Random random)
    {
        byte[] bytes = random.Next(8) == 0 ? seed[..(1 + random.Next(seed.Length))] : [.. seed];
        for (int changes = 1 + random.Next(2); changes > 0; changes--)
        {
            ref byte victim = ref bytes[random.Next(bytes.Length)];
            victim = (byte)(random.Next(2) == 0 ? victim + random.Next(-2, 3) : random.Next(256));
        }
        return bytes;
    }
}
