using Threaded.Tests.Support;

namespace Threaded.Tests.Rdb;

public sealed class InteroperationTests : IDisposable
{
    private readonly TempDirectory _directory = new();

    private string Signature => File.ReadAllText(_directory.PathOf("dump.rdb"))[..9];

    [Theory]
    [InlineData("yes", "SAVE")]
    [InlineData("no", "BGSAVE")]
    public void A_file_goes_from_redis_to_threaded_and_back(string compression, string saveCommand)
    {
        string[] arguments = ["--dir", _directory.Path, "--rdbcompression", compression];
        string expected;
        using (var redis = ServerProcess.Redis(arguments))
        using (RespClient client = redis.Connect())
        {
            SampleData.Fill(client);
            client.Call("FUNCTION", "LOAD", "#!lua name=library\nredis.register_function('answer', function() return 42 end)");
            client.Expect("SAVE => +OK");
            expected = SampleData.Describe(client);
        }
        using (var server = new TestServer(arguments))
        using (RespClient client = server.Connect())
        {
            Assert.Equal(expected, SampleData.Describe(client));
            File.Delete(_directory.PathOf("dump.rdb"));
            // Something that needs an aux field between the keys.
            client.Expect("XGROUP CREATECONSUMER stream readers newcomer => :1");
            expected = SampleData.Describe(client);
            client.Call(saveCommand);
            Eventually.Equal("0", () => client.Info("rdb_bgsave_in_progress"));
        }
        Assert.Equal("REDIS0010", Signature);
        using var again = ServerProcess.Redis([.. arguments, "--sanitize-dump-payload", "yes"]);
        using RespClient reader = again.Connect();
        Assert.Equal(expected, SampleData.Describe(reader));
        reader.Expect("FCALL answer 0 => :42");
    }

    [Fact]
    public void Payloads_go_from_redis_to_threaded_and_back()
    {
        using var redis = ServerProcess.Redis("--sanitize-dump-payload", "yes");
        using var server = new TestServer();
        using RespClient theirs = redis.Connect(), ours = server.Connect();
        SampleData.Fill(theirs);
        string expected = SampleData.Describe(theirs);

        SampleData.CopyByDump(theirs, ours);
        Assert.Equal(expected, SampleData.Describe(ours));
        theirs.Call("FLUSHALL");
        SampleData.CopyByDump(ours, theirs);
        Assert.Equal(expected, SampleData.Describe(theirs));
    }

    [Theory]
    [InlineData(false, "REDIS0010")]
    [InlineData(true, "REDIS0012")]
    public void A_file_keeps_encodings_and_new_details_across_shard_counts(bool withFieldExpiries, string signature)
    {
        string? expected = null;
        foreach (int shards in new[] { 3, 1, 64 })
        {
            using var server = new TestServer("--dir", _directory.Path, "--shards", $"{shards}");
            using RespClient client = server.Connect();
            if (expected is null)
            {
                SampleData.Fill(client);
                SampleData.AddNewDetails(client, withFieldExpiries);
            }
            string actual = Details(client);
            Assert.Equal(expected ??= actual, actual);
            client.Expect("SAVE => +OK");
            Assert.Equal(signature, Signature);
        }
    }

    [Fact]
    public void Payloads_keep_new_details_in_the_oldest_version_that_holds_them()
    {
        using TestServer first = new(), second = new();
        using RespClient source = first.Connect(), target = second.Connect();
        int VersionOf(string key) => source.Call("DUMP", key).Bytes[^10];
        SampleData.Fill(source);
        Assert.All(["text", "long-list", "set", "intset", "zset", "hash"], key => Assert.Equal(6, VersionOf(key)));
        Assert.Equal(10, VersionOf("stream"));

        SampleData.AddNewDetails(source, withFieldExpiries: true);
        Assert.Equal([11, 12, 12], new[] { "stream", "hash", "long-hash" }.Select(VersionOf));
        SampleData.CopyByDump(source, target);
        Assert.Equal(Details(source), Details(target));
    }

    [Theory]
    [InlineData("0.1.0-version-10.rdb", "ed5a4beaaf6d93c0b6b9c7cb8c4659ce7cd60451", ":-1, :-1")]
    [InlineData("0.1.0-version-12.rdb", "02f89d411135e6e0a7d28804bb5976a1dbda9201", ":4000000000000, :4000000000077")]
    public void Files_of_earlier_releases_load(string name, string digest, string fieldExpiries)
    {
        File.Copy(Path.Combine(AppContext.BaseDirectory, "Rdb", "Samples", name), _directory.PathOf("dump.rdb"));
        using var server = new TestServer("--dir", _directory.Path);
        using RespClient client = server.Connect();
        client.Expect($"""
            DEBUG DIGEST => +{digest}
            PEXPIRETIME expiring => :{SampleData.FarFutureMs}
            HPEXPIRETIME long-hash FIELDS 2 f1 f2 => [{fieldExpiries}]
            XPENDING stream readers => [:2, 1-1, 2-1, [[ann, 2]]]
            """);
        Assert.Contains("active-time, :-1", client.Run("XINFO STREAM stream FULL"));
    }

    public void Dispose() => _directory.Dispose();

    private static string Details(RespClient client) => string.Join('\n', (string[])
    [
        SampleData.Describe(client),
        client.Run("XINFO STREAM stream FULL"),
        client.Run("HPEXPIRETIME hash FIELDS 2 a 2"),
        client.Run("HPEXPIRETIME long-hash FIELDS 3 f1 f2 f3"),
        .. new[] { "list", "long-list", "intset", "set", "long-set", "zset", "long-zset", "hash", "wide-hash" }.Select(key => client.Run($"OBJECT ENCODING {key}")),
    ]);
}
