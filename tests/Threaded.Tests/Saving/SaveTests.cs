using Threaded.Persistence.Files;
using Threaded.Server;
using Threaded.Tests.Support;

namespace Threaded.Tests.Saving;

public sealed class SaveTests : IDisposable
{
    private readonly TempDirectory _directory = new();
    private readonly ManualClock _clock = new();
    private readonly FaultyFileSystem _disk;
    private readonly TestServer _server;
    private readonly RespClient _client;

    public SaveTests()
    {
        _disk = new FaultyFileSystem(_directory.Path);
        _server = new TestServer(new ServerOptions
        {
            Arguments = ["--dir", _directory.Path, "--save", "100 2"],
            Clock = _clock,
            ReplaceServices = services => services.Add<FileSystem>(_disk),
        });
        _client = _server.Connect();
    }

    [Fact]
    public void Rules_are_parsed_as_in_redis()
    {
        Assert.Equal("3600 1 300 100 60 10000", new Persistence.Saving.SaveSettings().Rules.DefaultText);
        _client.Expect("""
            CONFIG SET save "5 0 1 9" => +OK
            CONFIG GET save => [save, 5 0 1 9]
            CONFIG SET save "" => +OK
            CONFIG GET save => [save, ]
            """);
        Assert.All(["5", "0 1", "1 -1", "x y"], rules => Assert.EndsWith("Invalid save parameters", _client.Call("CONFIG", "SET", "save", rules).Text));
    }

    [Fact]
    public void A_rule_saves_once_its_changes_and_its_time_are_reached()
    {
        _client.Expect("MSET a 1 b 2 => +OK");
        Assert.Equal("2", _client.Info("rdb_changes_since_last_save"));
        _clock.Advance(101_000);
        Eventually.Equal(_clock.NowMs / 1000, () => _client.Call("LASTSAVE").Integer);
        Assert.Equal(("0", "1"), (_client.Info("rdb_changes_since_last_save"), _client.Info("rdb_saves")));
        Assert.Contains("2 changes in 100 seconds. Saving...", _server.Log);
        Assert.Equal("[1, 2]", AfterPowerLoss("MGET a b"));
    }

    [Theory]
    [InlineData("SHUTDOWN", "v")]
    [InlineData("SHUTDOWN NOSAVE", "nil")]
    public void Shutdown_saves_unless_told_not_to(string command, string saved)
    {
        _client.Expect("SET k v => +OK");
        Assert.Throws<EndOfStreamException>(() => _client.Run(command));
        Assert.Equal(saved, AfterPowerLoss("GET k"));
    }

    [Fact]
    public void Flushall_cancels_a_background_save_and_empties_the_file()
    {
        _client.Expect("""
            SET k v => +OK
            SAVE => +OK
            CONFIG SET rdb-key-save-delay 1000000000 => +OK
            BGSAVE => +Background saving started
            BGSAVE => -ERR Background save already in progress
            SAVE => -ERR Background save already in progress
            FLUSHALL => +OK
            """);
        AwaitBackgroundSave("ok");
        Assert.Equal(":0", AfterPowerLoss("DBSIZE"));
        Assert.Equal(["dump.rdb"], Directory.GetFiles(_directory.Path).Select(Path.GetFileName));
    }

    [Fact]
    public void A_transaction_only_schedules_the_save()
    {
        Assert.Equal("[+Background saving scheduled, +OK]", $"{_client.Pipeline([["MULTI"], ["BGSAVE"], ["SET", "k", "v"], ["EXEC"]])[^1]}");
        Eventually.Equal("1", () => _client.Info("rdb_saves"));
        AwaitBackgroundSave("ok");
        Assert.Equal("v", AfterPowerLoss("GET k"));
    }

    [Theory]
    [InlineData("full")]
    [InlineData("create")]
    [InlineData("sync")]
    [InlineData("rename")]
    public void A_failing_disk_keeps_the_old_file_and_refuses_writes_until_a_save_succeeds(string fault)
    {
        _client.Expect("""
            SET k old => +OK
            SAVE => +OK
            MSET k new other key => +OK
            """);
        if (fault == "full") _disk.FreeBytes = 20;
        else _disk.Fail(fault);
        _client.Expect("""
            SAVE => -ERR Failed to save the DB, check the server log
            SHUTDOWN => -ERR Errors trying to SHUTDOWN. Check logs.
            BGSAVE => +Background saving started
            """);
        AwaitBackgroundSave("err");
        Assert.All(["SET k newer", "PING"], line => Assert.StartsWith("-MISCONF Redis is configured to save RDB snapshots", _client.Run(line)));
        _client.Expect("""
            GET k => new
            CONFIG SET stop-writes-on-bgsave-error no => +OK
            PING => +PONG
            CONFIG SET stop-writes-on-bgsave-error yes => +OK
            """);
        Assert.Equal("old", AfterPowerLoss("GET k"));
        Assert.Equal(["dump.rdb"], Directory.GetFiles(_directory.Path).Select(Path.GetFileName));

        (_disk.FreeBytes, _disk.Before) = (long.MaxValue, null);
        _clock.Advance(101_000);
        Eventually.Equal("+PONG", () => _client.Run("PING"));
        Assert.Equal("new", AfterPowerLoss("GET k"));
    }

    public void Dispose()
    {
        _client.Dispose();
        _server.Dispose();
        _directory.Dispose();
    }

    private void AwaitBackgroundSave(string status)
    {
        Eventually.Equal("0", () => _client.Info("rdb_bgsave_in_progress"));
        Assert.Equal(status, _client.Info("rdb_last_bgsave_status"));
    }

    private string AfterPowerLoss(string line)
    {
        using var copy = new TempDirectory();
        _disk.CopyAfterPowerLoss(copy.Path);
        using var restarted = new TestServer("--dir", copy.Path);
        using RespClient client = restarted.Connect();
        return client.Run(line);
    }
}
