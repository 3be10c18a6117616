using Threaded.Tests.Aof;
using Threaded.Tests.Support;

namespace Threaded.Tests.Reliability;

public sealed class ReplicaFaultTests
{
    [Theory]
    [InlineData("no", "disabled")]
    [InlineData("yes", "disabled")]
    [InlineData("yes", "swapdb")]
    public void A_crash_or_power_loss_at_any_step_of_a_full_sync_leaves_the_old_data_or_the_new(string appendOnly, string disklessLoad)
    {
        using TestServer primary = NewPrimary();
        using RespClient writer = primary.Connect();
        DataSet.Fill(writer);
        using var replica = new DiskSteps("--appendonly", appendOnly, "--appendfsync", "always", "--repl-diskless-load", disklessLoad);
        replica.Client.Pipeline([["SET", "old", "data"], ["SAVE"]]);
        string[] digests = [replica.Client.Run("DEBUG DIGEST"), writer.Run("DEBUG DIGEST")];

        replica.StartCopying(new Random(1));
        Follow(replica.Client, primary);
        replica.Client.WaitForRewrite();
        replica.ExpectEachCopyToHold(digests, "--appendonly", appendOnly);
        Assert.Equal(digests[1], replica.DigestAfterPowerLoss("--appendonly", appendOnly));
    }

    [Fact]
    public void Whichever_step_of_a_full_sync_fails_the_replica_catches_up_and_what_it_confirms_is_on_its_disk()
    {
        using TestServer primary = NewPrimary();
        using RespClient writer = primary.Connect();
        DataSet.Fill(writer);
        for (int step = 0; ; step += Effort.Pick(5, 1))
        {
            Eventually.Equal("0", () => writer.Info("connected_slaves"));
            using var replica = new DiskSteps("--appendonly", "yes");
            Func<bool> hasFailed = replica.FailAt(step);
            Follow(replica.Client, primary);
            writer.Call("INCR", "number");
            writer.Expect("WAITAOF 0 1 0 => [:0, :1]");
            Assert.Equal(writer.Run("DEBUG DIGEST"), replica.DigestAfterPowerLoss("--appendonly", "yes"));
            if (hasFailed()) continue;
            Assert.InRange(step, 10, 100);
            return;
        }
    }

    [Fact]
    public void A_replica_whose_disk_is_full_holds_a_bounded_amount_and_rebuilds_its_AOF_when_there_is_room()
    {
        using TestServer primary = NewPrimary();
        using RespClient writer = primary.Connect();
        using var replica = new DiskSteps("--appendonly", "yes", "--hz", "100");
        Follow(replica.Client, primary);
        writer.Expect("SET before 1 => +OK\nWAITAOF 0 1 0 => [:0, :1]");
        string before = writer.Run("DEBUG DIGEST");

        replica.Disk.FreeBytes = 0;
        byte[] value = new byte[1 << 20];
        for (int megabytes = 0; megabytes < 70; megabytes++) writer.Pipeline([["SET", "large", value], ["WAIT", 1, 0]]);
        Eventually.True(() => long.Parse(replica.Client.Info("mem_aof_buffer")!) < 8 << 20, "the unwritten bytes to be dropped");
        writer.Expect("SET large small => +OK\nWAIT 1 0 => :1\nWAITAOF 0 1 50 => [:0, :0]");
        Assert.Equal("err", replica.Client.Info("aof_last_write_status"));
        Assert.Equal(before, replica.DigestAfterPowerLoss("--appendonly", "yes"));

        replica.Client.Expect($"REPLICAOF NO ONE => +OK\nSET k v => -MISCONF Errors writing to the AOF file: {FaultyFileSystem.NoSpace}");
        replica.Disk.FreeBytes = long.MaxValue;
        Eventually.Equal("+PONG", () => replica.Client.Run("PING"));
        Assert.Equal(writer.Run("DEBUG DIGEST"), replica.DigestAfterPowerLoss("--appendonly", "yes"));
    }

    private static TestServer NewPrimary() => new("--repl-diskless-sync-delay", "0");

    private static void Follow(RespClient replica, TestServer primary)
    {
        replica.Expect($"REPLICAOF 127.0.0.1 {primary.Port} => +OK");
        Eventually.Equal("up", () => replica.Info("master_link_status"));
    }
}
