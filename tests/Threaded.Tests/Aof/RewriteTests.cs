using Threaded.Persistence.Files;
using Threaded.Tests.Support;

namespace Threaded.Tests.Aof;

public class RewriteTests
{
    [Theory]
    [InlineData("yes", "rdb")]
    [InlineData("no", "aof")]
    public void A_rewrite_leaves_one_base_and_the_writes_since(string usesRdb, string extension)
    {
        using var test = new FaultyServer("--aof-use-rdb-preamble", usesRdb);
        test.Client.Expect("SELECT 3 => +OK \n INCR n => :1");
        test.Stall("sync", "temp-appendonly.aof.base");
        test.Client.Expect("""
            BGREWRITEAOF => +Background append only file rewriting started
            BGREWRITEAOF => -ERR Background append only file rewriting already in progress
            INCR n => :2
            """);
        test.Unstall();
        test.Client.WaitForRewrite();

        Assert.Equal([$"appendonly.aof.2.base.{extension}", "appendonly.aof.2.incr.aof", AofFiles.Manifest], AofFiles.Names(test.Directory));
        Assert.Equal("SELECT 3 | INCR n", AofFiles.Describe(File.ReadAllBytes(AofFiles.LastIncrement(test.Directory))));
        Assert.Equal($"{AofFiles.Names(test.Directory)[..2].Sum(name => new FileInfo(AofFiles.PathOf(test.Directory, name)).Length)}", test.Client.Info("aof_current_size"));
        test.Client.Expect("DEBUG LOADAOF => +OK \n INCR n => :3");
        test.ExpectAfterCrash("SELECT 3 => +OK \n GET n => 3");
    }

    [Fact]
    public void Replaced_files_are_kept_on_request_and_a_rewrite_with_the_AOF_off_leaves_only_a_base()
    {
        using var test = new FaultyServer("--aof-disable-auto-gc", "yes");
        test.Client.Expect("INCR n => :1");
        test.Client.Rewrite();
        Assert.Equal(
            ["2.base.rdb seq 2 type b", "1.incr.aof seq 1 type h", "1.base.rdb seq 1 type h", "2.incr.aof seq 2 type i"],
            File.ReadLines(AofFiles.PathOf(test.Directory, AofFiles.Manifest)).Select(line => line["file appendonly.aof.".Length..]));
        test.Client.Expect("CONFIG SET aof-disable-auto-gc no => +OK");
        Assert.Equal(["appendonly.aof.2.base.rdb", "appendonly.aof.2.incr.aof", AofFiles.Manifest], AofFiles.Names(test.Directory));

        test.Client.Expect("CONFIG SET appendonly no => +OK \n INCR n => :2");
        test.Client.Rewrite();
        test.Client.Expect("INCR n => :3 \n DEBUG LOADAOF => +OK \n GET n => 2");
        Assert.Equal(["appendonly.aof.3.base.rdb", AofFiles.Manifest], AofFiles.Names(test.Directory));
    }

    [Fact]
    public void Waitaof_confirms_nothing_until_the_rewrite_that_switches_the_AOF_on_is_over()
    {
        using var test = new FaultyServer();
        test.Client.Expect("CONFIG SET appendonly no => +OK");
        // The old files are deleted after the new ones have become the AOF.
        test.Stall("delete", "appendonly.aof.1.");
        test.Client.Expect("CONFIG SET appendonly yes => +OK \n INCR n => :1");
        test.WaitUntilStalled();
        test.Client.Expect("WAITAOF 1 0 200 => [:0, :0]");
        test.Client.Send("WAITAOF", 1, 0, 0);
        test.Unstall();
        Assert.Equal("[:1, :0]", test.Client.Read().ToString());
        Assert.Equal("0", test.Client.Info("aof_rewrite_in_progress"));
        test.ExpectAfterPowerLoss("GET n => 1");
    }

    [Fact]
    public void Inside_a_transaction_a_rewrite_waits_for_its_end()
    {
        using var test = new FaultyServer("--appendonly", "no");
        foreach (string command in (string[])["CONFIG SET appendonly yes", "BGREWRITEAOF"])
        {
            foreach (string step in (string[])["MULTI", "INCR n", command, "INCR n", "EXEC"]) test.Client.Run(step);
            test.Client.WaitForRewrite();
        }
        Assert.Equal("2", test.Client.Info("aof_rewrites"));
        test.ExpectAfterPowerLoss("GET n => 4");
    }

    [Fact]
    public void Switching_off_and_on_during_a_rewrite_loses_nothing()
    {
        using var test = new FaultyServer();
        test.Stall("sync", "temp-appendonly.aof.base");
        test.Client.Run("BGREWRITEAOF");
        test.WaitUntilStalled();
        test.Client.Expect("""
            INCR n => :1
            CONFIG SET appendonly no => +OK
            INCR n => :2
            CONFIG SET appendonly yes => +OK
            INCR n => :3
            """);
        test.ExpectAfterPowerLoss("GET n => 1");
        test.Unstall();
        test.Client.Expect("WAITAOF 1 0 0 => [:1, :0]");
        test.ExpectAfterPowerLoss("GET n => 3");
    }

    [Fact]
    public void Shutdown_is_refused_during_the_first_rewrite()
    {
        using var test = new FaultyServer("--appendonly", "no");
        test.Stall("sync", "temp-appendonly.aof.base");
        test.Client.Expect("CONFIG SET appendonly yes => +OK \n SHUTDOWN => -ERR Errors trying to SHUTDOWN. Check logs.");
        Assert.Contains("Writing initial AOF, can't exit.", test.Server.Log);
    }

    [Fact]
    public void An_AOF_that_cannot_be_made_stays_off()
    {
        using var test = new FaultyServer("--appendonly", "no");
        File.WriteAllText(Path.Combine(test.Directory, "appendonlydir"), "in the way");
        test.Client.Expect("""
            CONFIG SET appendonly yes => -ERR CONFIG SET failed (possibly related to argument 'appendonly') - Unable to turn on AOF. Check server logs.
            CONFIG GET appendonly => [appendonly, no]
            """);
    }

    [Fact]
    public void Growth_starts_a_rewrite_and_failures_space_out_the_tries()
    {
        using var test = new FaultyServer("--auto-aof-rewrite-min-size", "1kb", "--hz", "100");
        test.Disk.Fail("sync", "temp-appendonly.aof.base");
        test.Client.Call("SET", "k", new string('x', 2000));
        Eventually.True(() => test.Server.Log.Contains("will retry in 1 minutes"), "the limit");
        Assert.Equal(("3", "err"), (test.Client.Info("aof_rewrites"), test.Client.Info("aof_last_bgrewrite_status")));
        test.Client.Expect("INCR n => :1");
        test.ExpectAfterCrash("STRLEN k => :2000 \n GET n => 1");
        Assert.Equal("3", test.Client.Info("aof_rewrites"));

        test.Clock.Advance(60_000);
        Eventually.True(() => test.Server.Log.Contains("will retry in 2 minutes"), "a longer wait");
        test.Disk.Before = null;
        test.Clock.Advance(120_000);
        Eventually.Equal("ok", () => test.Client.Info("aof_last_bgrewrite_status"));
        Assert.Equal(["appendonly.aof.2.base.rdb", "appendonly.aof.6.incr.aof", AofFiles.Manifest], AofFiles.Names(test.Directory));
        Assert.Equal(("5", "0"), (test.Client.Info("aof_rewrites"), test.Client.Info("aof_rewrites_consecutive_failures")));
    }

    [Theory]
    [InlineData("yes")]
    [InlineData("no")]
    public void Whichever_step_of_a_rewrite_fails_the_next_one_succeeds_and_nothing_is_lost(string isOn)
    {
        bool hasFailed = true;
        for (int failing = 1; hasFailed; failing++)
        {
            using var test = new FaultyServer("--appendonly", isOn, "--hz", "200", "--io-threads", "1");
            test.Client.Expect("INCR n => :1");
            int step = 0, target = failing;
            test.Disk.Before = (_, path) =>
            {
                if (Interlocked.Increment(ref step) == target) throw new FileException(path, FaultyFileSystem.IoError);
            };
            test.Client.Run(isOn == "yes" ? "BGREWRITEAOF" : "CONFIG SET appendonly yes");
            test.Client.WaitForRewrite();
            test.Disk.Before = null;
            hasFailed = step >= failing;

            test.Client.Expect("CONFIG SET appendonly yes => +OK");
            Eventually.True(() =>
            {
                test.Clock.Advance(1000);
                return test.Client.Run("INCR n") == ":2";
            }, "a write to be accepted");
            test.Client.Expect("WAITAOF 1 0 0 => [:1, :0]");
            test.ExpectAfterPowerLoss("GET n => 2");
            test.Client.WaitForRewrite();
            test.Client.Rewrite();
            Assert.Equal("ok", test.Client.Info("aof_last_bgrewrite_status"));
        }
    }

    [Fact]
    public void A_crash_or_power_loss_at_any_step_of_a_rewrite_keeps_what_was_confirmed()
    {
        using var test = new FaultyServer();
        test.Client.Expect("INCR n => :1 \n WAITAOF 1 0 0 => [:1, :0]");
        using var images = new TempDirectory();
        int count = 0;
        test.Disk.Before = (_, _) =>
        {
            test.Disk.CopyAfterCrash(images.PathOf($"{Interlocked.Increment(ref count)}"));
            test.Disk.CopyAfterPowerLoss(images.PathOf($"{Interlocked.Increment(ref count)}"));
        };
        test.Client.Rewrite();
        test.Disk.Before = null;

        Assert.InRange(count, 30, 100);
        foreach (string image in Directory.GetDirectories(images.Path))
        {
            using TestServer restarted = AofFiles.Open(image, "--io-threads", "1");
            using RespClient client = restarted.Connect();
            client.Expect("GET n => 1");
        }
    }

    [Fact]
    public void Timestamps_mark_each_second_that_has_a_write()
    {
        using var test = new FaultyServer("--aof-timestamp-enabled", "yes");
        test.Client.Expect("INCR n => :1 \n INCR n => :2");
        test.Clock.Advance(5000);
        test.Client.Expect("INCR n => :3");
        Assert.Equal("#TS:1800000000 | SELECT 0 | INCR n | INCR n | #TS:1800000005 | INCR n", AofFiles.Describe(File.ReadAllBytes(AofFiles.LastIncrement(test.Directory))));
        test.ExpectAfterCrash("GET n => 3");
    }
}
