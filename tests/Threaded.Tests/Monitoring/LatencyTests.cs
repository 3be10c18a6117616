using Threaded.Tests.Support;

namespace Threaded.Tests.Monitoring;

public sealed class LatencyTests
{
    [Fact]
    public void TheSlowLogKeepsTheNewestCommandsAbridgedAndWithoutSecrets()
    {
        using var server = new TestServer("--slowlog-log-slower-than", "0", "--slowlog-max-len", "4");
        using RespClient client = server.Connect();
        client.Expect($"CLIENT SETNAME me => +OK\nPING => +PONG\nSET a {new string('x', 130)} => +OK\nCONFIG SET requirepass \"\" => +OK");
        client.Call(["DEL", .. Enumerable.Range(1, 40).Cast<object>()]);

        Reply log = client.Call("SLOWLOG", "GET", -1);
        Assert.Equal([4, 3, 2, 1], log.Items.Select(entry => entry[0].Integer));
        Assert.Equal(["30", "... (10 more arguments)"], log[0][3].Texts[30..]);
        Assert.Equal("[CONFIG, SET, requirepass, (redacted)]", log[1][3].ToString());
        Assert.Equal(new string('x', 128) + "... (2 more bytes)", log[2][3][2].Text);
        Assert.Equal("me", log[0][5].Text);
        client.Expect("""
            SLOWLOG GET -2 => -ERR count should be greater than or equal to -1
            CONFIG SET slowlog-log-slower-than -1 => +OK
            SLOWLOG RESET => +OK
            DEBUG SLEEP 0.02 => +OK
            SLOWLOG LEN => :0
            """);
    }

    [Fact]
    public void DebugSleepNeverEndsEarly()
    {
        using var server = new TestServer("--slowlog-log-slower-than", "10000");
        using RespClient client = server.Connect();
        for (int sleeps = 0; sleeps < 30; sleeps++) client.Expect("DEBUG SLEEP 0.01 => +OK");
        Assert.Equal(30, client.Call("SLOWLOG", "GET", -1).Items.Count(entry => entry[3][0].Text == "DEBUG"));
    }

    [Fact]
    public void TheMonitorKeepsTheWorstOfEachSecond()
    {
        using var test = new ObservedServer("--slowlog-log-slower-than", "-1");
        RespClient client = test.Client;
        client.Expect("DEBUG SLEEP 0.02 => +OK\nLATENCY LATEST => []\nCONFIG SET latency-monitor-threshold 10 => +OK\nDEBUG SLEEP 0.02 => +OK");
        Assert.True(client.Call("LATENCY", "HISTORY", "command")[0][1].Integer >= 10);

        long second = test.Clock.NowMs / 1000;
        foreach (int milliseconds in (int[])[20, 50, 30]) test.Server.Context.Latency.Record("aof-write", TimeSpan.FromMilliseconds(milliseconds));
        test.Clock.Advance(1000);
        foreach (int milliseconds in (int[])[9, 15]) test.Server.Context.Latency.Record("aof-write", TimeSpan.FromMilliseconds(milliseconds));
        Assert.Contains($"[aof-write, :{second + 1}, :15, :50]", client.Run("LATENCY LATEST"));
        Assert.StartsWith("aof-write - high 50 ms, low 15 ms", client.Run("LATENCY GRAPH aof-write"));
        Assert.Contains("disk", client.Run("LATENCY DOCTOR"));
        client.Expect($"""
            LATENCY HISTORY aof-write => [[:{second}, :50], [:{second + 1}, :15]]
            LATENCY RESET aof-write other => :1
            LATENCY GRAPH aof-write => -ERR No samples available for event 'aof-write'
            """);
    }

    [Theory]
    [InlineData(0)]
    [InlineData(2)]
    public void EveryThreadsCommandsAreCountedOnceAndCanBeReset(int workers)
    {
        using var server = new TestServer("--worker-threads", $"{workers}", "--shards", "2", "--appendonly", "yes", "--appendfsync", "always");
        using RespClient client = server.Connect();
        Concurrently.Run(server, 4, (writer, _) => writer.Pipeline(Enumerable.Range(0, 250).Select(number => new object[] { "INCR", number })));

        Reply histogram = client.Call("LATENCY", "HISTOGRAM", "INCR", "unknown")[1];
        Assert.Equal((1000, 1000), (histogram[1].Integer, histogram[3].Items[^1].Integer));
        Assert.Matches(@"^p50=[\d.]+,p99=[\d.]+,p99\.9=[\d.]+$", client.Info("latency_percentiles_usec_incr"));
        string threads = workers == 0 ? "io_thread" : "worker_thread";
        Assert.InRange(Part(client, $"{threads}_0", "commands") + Part(client, $"{threads}_1", "commands"), 1000, 1010);
        Assert.Equal(250, Part(client, "shard_0", "keys") + Part(client, "shard_1", "keys"));
        Assert.True(Part(client, "shard_0", "turns") + Part(client, "shard_1", "turns") >= 1000);
        Assert.True(long.Parse(client.Info("total_net_input_bytes")!) > 20_000);
        Assert.NotEqual("0", client.Info("aof_fsyncs"));

        client.Expect("CONFIG RESETSTAT => +OK\nLATENCY HISTOGRAM incr => []");
        Assert.InRange(long.Parse(client.Info("total_net_input_bytes")!), 0, 200);
        Assert.InRange(Part(client, "shard_0", "turns"), 0, 100);
        client.Expect("CONFIG SET latency-tracking no => +OK\nINCR a => :1\nLATENCY HISTOGRAM => []");
    }

    [Fact]
    public void WaitingForABusyShardIsMeasured()
    {
        using var server = new TestServer("--shards", "1");
        using RespClient client = server.Connect();
        using (var access = new Threaded.Engine.Data.BackgroundKeyspace(server.Context))
        using (access.EnterAll())
        {
            client.Send("GET", "a");
            Eventually.True(() => server.Context.Actors.ClaimantsOf(0) > 1, "the command to reach the mailbox");
        }
        Assert.True(client.Read().IsNull);
        Assert.True(Part(client, "shard_0", "waits") >= 1);
        Assert.DoesNotContain("p99=0.000", client.Info("mailbox_wait_percentiles_usec"));
    }

    [Theory]
    [InlineData("no")]
    [InlineData("yes")]
    public void ErrorCodesAreCountedUpToALimit(string hidesUserData)
    {
        using var server = new TestServer("--hide-user-data-from-log", hidesUserData);
        using RespClient client = server.Connect();
        client.Pipeline(Enumerable.Range(0, 200).Select(code => new object[] { "EVAL", "return {err=ARGV[1]}", 0, $"E{code} made up" }));
        Assert.Equal("# Errorstats\r\nerrorstat_ERRORSTATS_DISABLED:count=1\r\n", client.Run("INFO errorstats"));
        Assert.Equal("200", client.Info("total_error_replies"));
        Assert.Contains("Errorstats stopped", server.Log);
        Assert.Equal(hidesUserData == "no", server.Log.Contains("E0, E1, E10, "));
    }

    [Fact]
    public void NoInfoFieldAppearsTwice()
    {
        using var server = new TestServer("--appendonly", "yes");
        using RespClient client = server.Connect();
        IEnumerable<string> names = client.Call("INFO", "everything", "debug").Text.Split("\r\n").Where(line => line.Contains(':')).Select(line => line.Split(':')[0]);
        Assert.DoesNotContain(names.CountBy(name => name), name => name.Value > 1);
    }

    private static long Part(RespClient client, string field, string name) => long.Parse(client.Info(field)!.Split(',').Select(part => part.Split('=')).Single(part => part[0] == name)[1]);
}
