using Threaded.Tests.Replication;
using Threaded.Tests.Support;
using Xunit.Sdk;

namespace Threaded.Tests.Reliability;

/// <summary>A replica that applies in parallel, checked against its primary's history.</summary>
public sealed class ReplicaPrefixTests
{
    private const int Readers = 4;
    private const string ReadScript = "local values = {} for i, key in ipairs(KEYS) do values[i] = redis.call('GET', key) end return values";
    private const string KeyBuildingScript = "local values = {} for i = 1, ARGV[1] do values[i] = redis.call('GET', 'key:' .. (i - 1)) end return values";

    [Theory]
    [InlineData(2, 16)]
    [InlineData(5, 256)]
    public void Readers_see_only_growing_prefixes_of_whole_transactions(int threads, int shards) => Effort.ForSeeds(quick: 1, whenLong: 30, seed =>
    {
        using TestServer primary = Peers.Start();
        using RespClient writer = primary.Connect();
        using var replica = new EagerReplica(threads, leastWaitingBytes: 512, "--shards", $"{shards}");
        replica.Client.Follow(primary.Port);
        var history = new PrefixHistory(seed);
        using var done = new CancellationTokenSource();

        Task reading = Task.Factory.StartNew(
            () => Concurrently.Run(replica.Server, Readers, (reader, id) =>
            {
                for (int count = id; !done.IsCancellationRequested; count++) ReadAndCheck(reader, history, way: count);
            }),
            TaskCreationOptions.LongRunning);
        try
        {
            Eventually.True(
                () =>
                {
                    Assert.DoesNotContain(writer.Pipeline(history.Extend(2000)), reply => reply.IsError);
                    return reading.IsCompleted || (replica.Stretches >= 50 && replica.HelperParts >= 20 && history.PrefixesSeen >= 40);
                },
                "helpers to apply parts while readers see the data change");
        }
        finally
        {
            done.Cancel();
            reading.Wait();
        }

        replica.Client.CatchUpWith(writer);
        history.ExpectAt(history.WholeOffsetWithin(long.MaxValue), replica.Client);
    });

    [Fact]
    public void The_checker_refuses_half_a_transaction_and_a_step_back()
    {
        using var server = new TestServer();
        using RespClient client = server.Connect();
        var history = new PrefixHistory(seed: 1);
        client.Pipeline(history.Extend(100));
        Reply older = client.Call(["MGET", .. PrefixHistory.Keys]);
        List<object[]> later = history.Extend(100);
        int exec = later.FindIndex(command => command is ["EXEC"]);

        client.Pipeline(later[..(exec - 1)].Where(command => command is not ["MULTI"]));
        Assert.Contains("no prefix", Assert.Throws<FailException>(() => ReadAndCheck(client, history, way: 1)).Message);

        client.Pipeline([later[exec - 1]]);
        ReadAndCheck(client, history, way: 1);
        Assert.Contains("went back", Assert.Throws<FailException>(() => history.Check(history.LatestSeen, older.Items, size: null)).Message);
    }

    [Fact]
    public void A_stream_that_is_cut_at_any_byte_stands_at_its_last_whole_transaction() => Effort.ForSeeds(quick: 1, whenLong: 20, seed =>
    {
        using var primary = new ScriptedPrimary();
        using var replica = new EagerReplica(threads: 3, leastWaitingBytes: 512);
        replica.Follow(primary);
        var (history, random) = (new PrefixHistory(seed), new Random(seed));
        byte[] stream = [.. history.Extend(20_000).SelectMany(RespClient.Encode)];

        for (int offset = 0, cuts = 0; cuts < 12; cuts++)
        {
            int cut = offset + random.Next(stream.Length / 12);
            // Every other cut falls between a transaction's last command and its end.
            if (cuts % 2 == 0) cut = Math.Max(offset, stream.AsSpan(0, cut).LastIndexOf("EXEC"u8));
            primary.Send(stream.AsSpan(offset..cut));
            primary.HangUp();
            replica.Client.AwaitInfo("master_link_status", "down");
            offset = (int)history.WholeOffsetWithin(cut);
            Assert.Equal($"PSYNC {ScriptedPrimary.Id} {offset + 1}", primary.Accept());
            history.ExpectAt(offset, replica.Client);
            primary.Send("+CONTINUE\r\n");
            replica.Client.AwaitInfo("master_link_status", "up");
        }
        Assert.NotEqual(0, replica.Stretches);
    });

    [Fact]
    public void A_snapshot_and_a_promotion_in_mid_stream_have_the_data_of_their_offsets() => Effort.ForSeeds(quick: 3, whenLong: 50, seed =>
    {
        using var primary = new ScriptedPrimary();
        using var replica = new EagerReplica(threads: 2, leastWaitingBytes: 512);
        replica.Follow(primary);
        var history = new PrefixHistory(seed);
        byte[] stream = [.. history.Extend(60_000).SelectMany(RespClient.Encode)];

        Task sending = Task.Factory.StartNew(() => Record.Exception(() => primary.Send(stream)), TaskCreationOptions.LongRunning);
        Assert.True(SpinWait.SpinUntil(() => replica.Stretches > 0, TimeSpan.FromMinutes(1)));
        replica.Client.Expect("BGSAVE => +Background saving started");
        replica.Client.Expect("REPLICAOF NO ONE => +OK");
        history.ExpectAt(replica.Client.Number("second_repl_offset") - 1, replica.Client);
        replica.Client.AwaitInfo("rdb_bgsave_in_progress", "0");
        sending.Wait();

        using TestServer restarted = Peers.Start("--dir", replica.Server.Directory);
        using RespClient loaded = restarted.Connect();
        history.ExpectAt(loaded.Number("second_repl_offset") - 1, loaded);
    });

    private static void ReadAndCheck(RespClient reader, PrefixHistory history, int way)
    {
        string[] keys = PrefixHistory.Keys;
        int seenBefore = history.LatestSeen;
        switch (way % 5)
        {
            case 0:
                history.Check(seenBefore, reader.Call(["MGET", .. keys]).Items, size: null);
                break;
            case 1:
                Reply replies = reader.Pipeline([["MULTI"], .. keys.Select(key => new object[] { "GET", key }), ["DBSIZE"], ["EXEC"]])[^1];
                history.Check(seenBefore, replies.Items.Take(keys.Length), replies[keys.Length].Integer);
                break;
            case 2:
                history.Check(seenBefore, reader.Call(["EVAL", ReadScript, keys.Length, .. keys]).Items, size: null);
                break;
            case 3:
                history.Check(seenBefore, reader.Call("EVAL", KeyBuildingScript, 0, keys.Length).Items, size: null);
                break;
            default:
                history.Check(seenBefore, values: null, reader.Call("DBSIZE").Integer);
                break;
        }
    }
}
