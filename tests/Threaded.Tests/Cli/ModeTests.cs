using Threaded.Tests.Support;

namespace Threaded.Tests.Cli;

public sealed class ModeTests
{
    [Fact]
    public void Pipe_loads_keys_that_the_scanning_modes_then_find()
    {
        using var redis = ServerProcess.Redis("--maxmemory-policy", "allkeys-lfu");
        string Run(string line) => CliRun.Against(redis.Port, line).Succeeded();
        string load = string.Concat(Enumerable.Range(0, 5000).Select(key => $"SET k:{key} v\r\n")) + "NOSUCH\r\nRPUSH big a b c";

        CliRun piped = CliRun.Against(redis.Port, "--pipe", load);

        Assert.StartsWith("ERR unknown command", piped.Failed());
        Assert.EndsWith("Last reply received from server.\nerrors: 1, replies: 5002\n", piped.Output);
        Assert.Equal(5001, Run("--scan --count 500").TrimEnd().Split('\n').Distinct().Count());
        Assert.Equal("k:7\n", Run("--scan --count 500 --pattern *:7"));
        string report = Run("--bigkeys --count 500");
        Assert.Contains("Biggest   list found \"big\" has 3 items\n", report);
        Assert.Contains("5000 strings with 5000 bytes (99.98% of keys, avg size 1.00)\n", report);
        Assert.Contains($"\"big\" has {Run("memory usage big").TrimEnd()} bytes\n", Run("--memkeys --count 500 --pattern b*"));
        Assert.Contains("\tkeyname: \"big\"\n", Run("--hotkeys --count 500 --pattern b*"));
        Assert.Matches(@"\n5001 +\d+\.\d\dM +\d+ +0 +\d+ \(\+0\) .*\n5001 .*\(\+1\) ", Run("--stat -r 2 -i 0.001"));
        Assert.Matches(@"^\d+,\d+,\d+\.\d\d,\d+\n$", Run("--latency --csv -i 0.01"));
    }

    [Theory]
    [InlineData("--rdb", "no", "300\n")]
    [InlineData("--rdb", "yes", "300\n")]
    [InlineData("--functions-rdb", "yes", "0\n")]
    public void A_downloaded_snapshot_loads(string flag, string diskless, string keys)
    {
        using var directory = new TempDirectory();
        using var source = ServerProcess.Redis("--repl-diskless-sync", diskless, "--repl-diskless-sync-delay", "0", "--rdbcompression", "no");
        CliRun.Against(source.Port, "-e", """
            debug populate 300 key 1000
            function load "#!lua name=lib\nredis.register_function('f', function() return 7 end)"
            """).Succeeded();

        CliRun.Against(source.Port, $"{flag} {directory.Write("dump.rdb", "earlier")}").Succeeded();

        using var copy = ServerProcess.Redis("--dir", directory.Path);
        Assert.Equal(keys + "7\n", CliRun.Against(copy.Port, "", "dbsize\nfcall f 0").Succeeded());
    }

    [Fact]
    public void Replica_prints_the_commands_that_follow_the_snapshot()
    {
        string marker = new('m', 40);
        using var primary = new ScriptedServer($"+OK\r\n\n$EOF:{marker}\r\n{new string('x', 65_500)}{marker}*2\r\n$3\r\nDEL\r\n$1\r\nk\r\n");

        CliRun run = CliRun.Against(primary.Port, "--replica");

        Assert.Equal("\"DEL\",\"k\"\n", run.Output);
        Assert.EndsWith("after 65500 bytes. Logging commands from master.\nError: Server closed the connection\n", run.Error);
    }

    [Fact]
    public async Task An_ASK_redirection_is_followed_with_ASKING_and_an_empty_host_means_the_same_one()
    {
        using var target = new ScriptedServer("+OK\r\n+DONE\r\n");
        using var source = new ScriptedServer($"-ASK 1 :{target.Port}\r\n");

        Assert.Equal("DONE\n", CliRun.Against(source.Port, "-c get k").Succeeded());

        Assert.Equal("*1\r\n$6\r\nASKING\r\n*2\r\n$3\r\nget\r\n$1\r\nk\r\n", await target.Heard);
    }
}
