using Threaded.Tests.Support;

namespace Threaded.Tests.Aof;

public class InteroperabilityTests
{
    [Theory]
    [InlineData("yes", true)]
    [InlineData("no", true)]
    [InlineData("yes", false)]
    public void Every_type_goes_from_Redis_to_Threaded_and_back(string usesRdb, bool rewrites)
    {
        using var folder = new TempDirectory();
        string[] options = ["--dir", folder.Path, "--appendonly", "yes", "--aof-use-rdb-preamble", usesRdb];
        string[] expected;
        using (var redis = ServerProcess.Redis(options))
        using (RespClient client = redis.Connect())
        {
            DataSet.Fill(client);
            expected = Advance(client, rewrites);
        }
        foreach (string shards in (string[])["3", "20"])
        {
            using var threaded = new TestServer([.. options, "--shards", shards]);
            using RespClient client = threaded.Connect();
            Assert.Equal(expected, DataSet.Describe(client));
            Assert.DoesNotContain("A command failed", threaded.Log);
            if (!rewrites)
            {
                client.Expect("FLUSHALL => +OK \n FUNCTION FLUSH => +OK");
                DataSet.Fill(client);
            }
            expected = Advance(client, rewrites);
        }
        Assert.Equal(0, Tool.Run("redis-check-aof", AofFiles.PathOf(folder.Path, AofFiles.Manifest)).ExitCode);
        using var again = ServerProcess.Redis(options);
        using RespClient reader = again.Connect();
        Assert.Equal(expected, DataSet.Describe(reader));
    }

    [Theory]
    [InlineData("yes")]
    [InlineData("no")]
    public void A_base_keeps_field_expiry_and_pending_entries_that_were_deleted(string usesRdb)
    {
        using var server = new TestServer("--appendonly", "yes", "--aof-use-rdb-preamble", usesRdb);
        using RespClient client = server.Connect();
        foreach (string key in (string[])["trimmed", "deleted", "emptied"])
        {
            for (int id = 1; id <= 4; id++) client.Call("XADD", key, id, "f", id);
            client.Call("XGROUP", "CREATE", key, "g", 0);
            client.Call("XREADGROUP", "GROUP", "g", "ann", "STREAMS", key, ">");
        }
        client.Expect("""
            XTRIM trimmed MAXLEN 2 => :2
            XDEL deleted 1 3 => :2
            XTRIM emptied MAXLEN 0 => :4
            HSET hash lasting 1 passing 2 => :2
            HPEXPIREAT hash 9999999999999 FIELDS 1 passing => [:1]
            """);
        string[] expected = DataSet.Describe(client);
        client.Rewrite();
        client.Expect("DEBUG LOADAOF => +OK \n HPEXPIRETIME hash FIELDS 2 lasting passing => [:-1, :9999999999999]");
        Assert.Equal(expected, DataSet.Describe(client));
    }

    // Each folder holds the files that one release wrote, and a description of their data.
    [Theory]
    [InlineData("0.1.0-rdb-base")]
    [InlineData("0.1.0-command-base")]
    public void The_files_of_earlier_releases_load(string sample)
    {
        string source = Path.Combine(AppContext.BaseDirectory, "Aof", "Samples", sample);
        FaultyServer.ExpectAfter(new FaultyFileSystem(source).CopyAfterCrash, client =>
            Assert.Equal(File.ReadAllLines(Path.Combine(source, "expected.txt")), DataSet.Describe(client).Select(Engine.Runtime.ServerLog.Escape)));
    }

    private static string[] Advance(RespClient client, bool rewrites)
    {
        if (rewrites) client.Rewrite();
        DataSet.Change(client);
        return DataSet.Describe(client);
    }
}
