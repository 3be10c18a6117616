using Threaded.Configuration;
using Threaded.Tests.Support;

namespace Threaded.Tests.Replication;

public sealed class ReplayErrorTests
{
    [Theory]
    [InlineData("ignore", false)]
    [InlineData("panic-on-replicas", true)]
    [InlineData("panic", true)]
    public void A_command_that_fails_on_a_replica_is_logged_without_user_data_and_may_abort_it(string behavior, bool aborts)
    {
        using var primary = new TestServer("--repl-diskless-sync-delay", "0");
        using ServerProcess replica = ServerProcess.Threaded(
            "--replicaof", "127.0.0.1", $"{primary.Port}", "--propagation-error-behavior", behavior, "--hide-user-data-from-log", "yes");
        using RespClient client = primary.Connect();
        Eventually.True(() => client.Info("slave0")?.Contains("state=online") == true, "the replica to be online");

        client.Expect("""
            DEBUG REPLICATE XGROUP CREATECONSUMER secret-key group consumer => +OK
            DEBUG REPLICATE no-such-command secret-value => +OK
            SET after 1 => +OK
            """);

        if (aborts) Assert.NotEqual(0, replica.WaitForExit());
        else client.Expect("WAIT 1 0 => :1");
        Eventually.True(() => replica.Output.Contains("'ERR (redacted)'"), "the error to be logged");
        Assert.DoesNotContain("secret", replica.Output);
    }

    [Fact]
    public void A_command_that_fails_in_the_AOF_stops_start_up_only_under_panic()
    {
        using var data = new TempDirectory();
        File.WriteAllBytes(data.PathOf("appendonly.aof"), [.. RespClient.Encode("SET", "k", "text"), .. RespClient.Encode("INCR", "k")]);
        TestServer Start(string behavior) => new("--dir", data.Path, "--appendonly", "yes", "--propagation-error-behavior", behavior);

        Assert.Contains("value is not an integer", Assert.Throws<StartupException>(() => Start("panic")).Message);

        using TestServer server = Start("panic-on-replicas");
        using RespClient client = server.Connect();
        client.Expect("GET k => text");
    }
}
