using System.Text.RegularExpressions;
using Threaded.Tests.Support;

namespace Threaded.Tests.Streams;

public sealed partial class GroupCommandTests : IDisposable
{
    private readonly ObservedServer _server = new("--stream-node-max-entries", "3");

    public GroupCommandTests()
    {
        Client.Expect("XGROUP CREATE s g $ MKSTREAM => +OK");
        Client.Pipeline(Enumerable.Range(1, 4).Select(i => new object[] { "XADD", "s", i, "n", i }));
    }

    private RespClient Client => _server.Client;

    private long Now => _server.Clock.NowMs;

    public void Dispose() => _server.Dispose();

    [Fact]
    public void Each_entry_goes_to_one_consumer_and_stays_pending_until_acknowledged()
    {
        Client.Expect("""
            XPENDING s g => [:0, nil, nil, nil]
            XREADGROUP GROUP g bob COUNT 2 STREAMS s > => [[s, [[1-0, [n, 1]], [2-0, [n, 2]]]]]
            XREADGROUP GROUP g amy COUNT 1 STREAMS s > => [[s, [[3-0, [n, 3]]]]]
            XREADGROUP GROUP g amy NOACK STREAMS s > => [[s, [[4-0, [n, 4]]]]]
            XREADGROUP GROUP g amy STREAMS s > => nil
            XPENDING s g => [:3, 1-0, 3-0, [[amy, 1], [bob, 2]]]
            XDEL s 1 => :1
            """);
        _server.Clock.Advance(7);
        Client.Expect("""
            XREADGROUP GROUP g bob STREAMS s 0 => [[s, [[1-0, nil], [2-0, [n, 2]]]]]
            XPENDING s g - + 9 bob => [[1-0, bob, :7, :1], [2-0, bob, :0, :2]]
            XPENDING s g IDLE 5 (1-0 + 9 => [[3-0, amy, :7, :1]]
            XINFO CONSUMERS s g => [[name, amy, pending, :1, idle, :7, inactive, :7], [name, bob, pending, :2, idle, :0, inactive, :7]]
            XACK s g 3 3 4 => :1
            XGROUP DELCONSUMER s g bob => :2
            XPENDING s g - + 9 => []
            """);
    }

    [Fact]
    public void Groups_are_managed_and_know_their_lag() => Client.Expect("""
        XGROUP CREATE s g 0 => -BUSYGROUP Consumer Group name already exists
        XGROUP SETID s other 0 => -NOGROUP No such consumer group 'other' for key name 's'
        XREADGROUP GROUP other c STREAMS s > => -NOGROUP No such key 's' or consumer group 'other' in XREADGROUP with GROUP option
        XGROUP CREATECONSUMER s g c => :1
        XGROUP CREATECONSUMER s g c => :0
        XINFO GROUPS s => [[name, g, consumers, :1, pending, :0, last-delivered-id, 0-0, entries-read, nil, lag, :4]]
        XGROUP SETID s g 1 ENTRIESREAD 1 => +OK
        XINFO GROUPS s => [[name, g, consumers, :1, pending, :0, last-delivered-id, 1-0, entries-read, :1, lag, :3]]
        XDEL s 3 => :1
        XREADGROUP GROUP g c COUNT 1 STREAMS s > => [[s, [[2-0, [n, 2]]]]]
        XINFO GROUPS s => [[name, g, consumers, :1, pending, :1, last-delivered-id, 2-0, entries-read, nil, lag, nil]]
        XGROUP DESTROY s g => :1
        XGROUP DESTROY s g => :0
        XGROUP CREATE s streams 3 => +OK
        XREADGROUP COUNT 1 GROUP streams streams STREAMS s > => [[s, [[4-0, [n, 4]]]]]
        """);

    [Fact]
    public void Idle_entries_can_be_claimed_and_deleted_ones_are_dropped()
    {
        Client.Run("XREADGROUP GROUP g bob COUNT 3 STREAMS s >");
        Client.Run("XDEL s 2");
        _server.Clock.Advance(100);
        Client.Expect("""
            XCLAIM s g amy 101 1 4 => []
            XCLAIM s g amy 100 1 => [[1-0, [n, 1]]]
            XCLAIM s g amy 0 4 FORCE JUSTID IDLE 500 RETRYCOUNT 9 => [4-0]
            XCLAIM s g amy 0 4 SOON => -ERR Unrecognized XCLAIM option 'SOON'
            XAUTOCLAIM s g eve 50 - COUNT 2 => [4-0, [[3-0, [n, 3]]], [2-0]]
            XAUTOCLAIM s g eve 50 4-0 JUSTID => [0-0, [4-0], []]
            XAUTOCLAIM s g eve 50 - COUNT 0 => -ERR COUNT must be > 0
            XPENDING s g - + 9 => [[1-0, amy, :0, :2], [3-0, eve, :0, :2], [4-0, eve, :0, :9]]
            """);
    }

    [Fact]
    public void Blocked_consumers_are_served_in_turn_and_told_when_the_group_goes()
    {
        Client.Run("XGROUP SETID s g $");
        using RespClient first = _server.Server.Connect(), second = _server.Server.Connect();
        first.Send("XREADGROUP", "GROUP", "g", "first", "BLOCK", 0, "STREAMS", "s", ">");
        Eventually.Equal("1", () => Client.Info("blocked_clients"));
        second.Send("XREADGROUP", "GROUP", "g", "second", "BLOCK", 0, "STREAMS", "s", ">");
        Eventually.Equal("2", () => Client.Info("blocked_clients"));
        Client.Run("XADD s 5 n 5");
        Assert.Equal("[[s, [[5-0, [n, 5]]]]]", first.Read().ToString());
        Client.Run("XGROUP DESTROY s g");
        Assert.StartsWith("-NOGROUP", second.Read().ToString());
    }

    [Fact]
    public void Reads_propagate_as_claims_and_positions()
    {
        _server.ExpectReports(
            "XREADGROUP GROUP g bob COUNT 1 STREAMS s >",
            "xgroup-createconsumer",
            $"XCLAIM s g bob 0 1-0 TIME {Now} RETRYCOUNT 1 FORCE JUSTID LASTID 1-0; XGROUP SETID s g 1-0 ENTRIESREAD 1");
        _server.ExpectReports("XREADGROUP GROUP g amy NOACK STREAMS s >", "xgroup-createconsumer", "XGROUP SETID s g 4-0 ENTRIESREAD 4; XGROUP CREATECONSUMER s g amy");
        _server.ExpectReports("XREADGROUP GROUP g amy STREAMS s >", "", "");
        _server.ExpectReports("XACK s g 1", "", "XACK s g 1");
        _server.ExpectReports("XACK s g 1", "", "");
    }

    [Theory]
    [InlineData(1)]
    [InlineData(2)]
    public void Replaying_the_effects_later_with_other_node_sizes_gives_the_same_stream(int seed)
    {
        var random = new Random(seed);
        for (int step = 0; step < 1500; step++)
        {
            _server.Clock.Advance(random.Next(3));
            string consumer = $"c{random.Next(6)}", id = $"{Now - random.Next(60)}-0";
            Client.Run(random.Next(14) switch
            {
                < 4 => $"XADD s MAXLEN ~ {random.Next(10, 60)} * n {step}",
                4 => $"XTRIM s MINID ~ {Now - 100}",
                5 => $"XDEL s {id}",
                6 or 7 => $"XREADGROUP GROUP g {consumer} COUNT 2 {(random.Next(4) == 0 ? "NOACK" : "")} STREAMS s >",
                8 => $"XACK s g {id}",
                9 => $"XCLAIM s g {consumer} 5 {id} FORCE IDLE 3",
                10 => $"XCLAIM s g {consumer} 5 {id} LASTID {id}",
                11 => $"XAUTOCLAIM s g {consumer} 10 - COUNT 2",
                12 => $"XGROUP DELCONSUMER s g {consumer}",
                _ => $"XGROUP SETID s g {id}",
            });
        }

        using var replica = new ObservedServer("--stream-node-max-entries", "7");
        replica.Clock.Advance(1_000_000);
        Assert.DoesNotContain(replica.Client.Pipeline(_server.TakeEffects().Select(effect => effect.Split(' ').ToArray<object>())), reply => reply.IsError);
        Assert.Equal(Describe(Client), Describe(replica.Client));
    }

    private static string Describe(RespClient client) => LocalFields().Replace(client.Run("XINFO STREAM s FULL COUNT 0"), "");

    [GeneratedRegex(@"(radix-tree-\w+|seen-time|active-time), :-?\d+")]
    private static partial Regex LocalFields();
}
