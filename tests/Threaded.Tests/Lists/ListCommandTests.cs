using Threaded.Engine.Data;
using Threaded.Tests.Support;

namespace Threaded.Tests.Lists;

public sealed class ListCommandTests : CollectionCommandTest
{
    [Theory]
    [InlineData(-2, "listpack")]
    [InlineData(1, "quicklist")]
    [InlineData(3, "quicklist")]
    public void Lists_are_edited_and_read_alike_in_each_encoding(int nodeSize, string encoding)
    {
        Client.Expect($"""
            CONFIG SET list-max-ziplist-size {nodeSize} list-compress-depth 1 => +OK
            LPUSHX k a => :0
            RPUSH k c 4 c => :3
            LPUSH k b a => :5
            RPUSHX k z => :6
            OBJECT ENCODING k => {encoding}
            LRANGE k 0 -1 => [a, b, c, 4, c, z]
            LRANGE k -100 1 => [a, b]
            LRANGE k 4 9223372036854775807 => [c, z]
            LRANGE k 0 -100 => []
            LINDEX k -3 => 4
            LINDEX k 6 => nil
            LPOS k c => :2
            LPOS k c RANK -1 COUNT 0 => [:4, :2]
            LPOS k c RANK 2 MAXLEN 4 => nil
            LPOS k 04 COUNT 1 => []
            LINSERT k BEFORE 4 x => :7
            LINSERT k after z c => :8
            LINSERT k AFTER nothing x => :-1
            LSET k -2 y => +OK
            LREM k -2 c => :2
            LRANGE k 0 -1 => [a, b, c, x, 4, y]
            LMOVE k k LEFT RIGHT => a
            LMOVE k k RIGHT RIGHT => a
            RPOPLPUSH k other => a
            LTRIM k 1 -1 => +OK
            LPOP k => c
            RPOP k 0 => []
            RPOP k 2 => [y, 4]
            LMPOP 3 missing k other LEFT COUNT 5 => [k, [x]]
            EXISTS k => :0
            LLEN other => :1
            """);
        AssertFlushFreesEverything();
    }

    [Fact]
    public void Bad_arguments_and_wrong_types_change_nothing() => Client.Expect($"""
        SET text x => +OK
        RPUSH k a => :1
        LPUSH text a => {WrongType}
        LMOVE k text LEFT LEFT => {WrongType}
        BLPOP missing text k 0 => {WrongType}
        LMOVE missing text LEFT LEFT => nil
        LMOVE k other UP LEFT => -ERR syntax error
        LINSERT text NEAR a b => -ERR syntax error
        LINDEX missing x => nil
        LINDEX k x => {NotInteger}
        LRANGE text x 1 => {NotInteger}
        LSET missing 0 a => -ERR no such key
        LSET k -2 a => -ERR index out of range
        LPOP k -1 => -ERR value is out of range, must be positive
        LPOP k 1 1 => -ERR wrong number of arguments for 'lpop' command
        LPOS k a COUNT -1 => -ERR COUNT can't be negative
        LPOS k a MAXLEN => -ERR syntax error
        LMPOP 0 k LEFT => -ERR numkeys should be greater than 0
        LMPOP 9223372036854775807 k LEFT => -ERR syntax error
        LMPOP 1 k LEFT COUNT 0 => -ERR count should be greater than 0
        LMPOP 1 k LEFT COUNT 1 COUNT 1 => -ERR syntax error
        BLPOP k -1 => -ERR timeout is negative
        BLMPOP x 1 k LEFT => -ERR timeout is not a float or out of range
        LRANGE k 0 -1 => [a]
        DBSIZE => :2
        """);

    [Theory]
    [InlineData("LPOP missing", "$-1")]
    [InlineData("LPOP missing 1", "*-1")]
    [InlineData("LMPOP 1 missing LEFT", "*-1")]
    [InlineData("BLPOP missing 0.001", "*-1")]
    [InlineData("BLMOVE missing other LEFT LEFT 0.001", "*-1")]
    public void Nothing_to_pop_is_the_right_kind_of_null(string command, string line)
    {
        Client.Send([.. command.Split(' ')]);
        Assert.Equal(line, Client.ReadLine());
    }

    [Theory]
    [InlineData("LPOP k 5", "lpop; del", "LPOP k 5")]
    [InlineData("BRPOP missing k 0", "rpop", "RPOP k")]
    [InlineData("BLMPOP 0 1 k LEFT COUNT 9", "lpop; del", "LPOP k 2")]
    [InlineData("BLMOVE k other LEFT RIGHT 0", "new; rpush; lpop", "LMOVE k other LEFT RIGHT")]
    [InlineData("BRPOPLPUSH k k 0", "lpush; rpop", "RPOPLPUSH k k")]
    [InlineData("LTRIM k 0 -1", "ltrim", "")]
    [InlineData("LTRIM k 1 0", "ltrim; del", "LTRIM k 1 0")]
    [InlineData("LREM k 0 nothing", "", "")]
    public void Changes_are_announced_and_propagated_without_blocking(string command, string events, string effects)
    {
        Client.Expect("RPUSH k a b => :2");
        Observed.ExpectReports(command, events, effects);
    }

    [Fact]
    public void Waiters_are_served_in_order_and_along_a_chain_of_moves()
    {
        using RespClient first = Blocked(1, "BLPOP a b 0"), mover = Blocked(2, "BLMOVE b c LEFT LEFT 0"), last = Blocked(3, "BLMPOP 0 1 c RIGHT COUNT 2");
        Observed.ExpectReports("RPUSH b 1 2 3", "new; rpush; lpop; new; lpush; lpop; rpop; del", "RPUSH b 1 2 3; LPOP b; LMOVE b c LEFT LEFT; RPOP c 1");
        Assert.Equal(["[b, 1]", "2", "[c, [2]]"], new[] { first, mover, last }.Select(waiter => waiter.Read().ToString()));
        Client.Expect("LRANGE b 0 -1 => [3]");
    }

    [Fact]
    public void A_waiter_that_cannot_take_an_element_leaves_it()
    {
        using RespClient mover = Blocked(1, "BRPOPLPUSH k text 0");
        Blocked(2, "BLPOP k 0").Dispose();
        Eventually.Equal("1", () => Client.Info("blocked_clients"));
        Client.Expect("""
            SET text x => +OK
            RPUSH k a => :1
            LRANGE k 0 -1 => [a]
            """);
        Assert.Equal(WrongType, mover.Read().ToString());
    }

    [Fact]
    public void A_key_that_expires_during_the_writers_transaction_wakes_nobody()
    {
        Server.Context.KeyEventListeners.Add(new SlowTransaction(Observed.Clock));
        using RespClient waiter = Blocked(1, "BLPOP k 0");
        Client.Expect("""
            MULTI => +OK
            RPUSH k stale => +QUEUED
            PEXPIRE k 100 => +QUEUED
            EXEC => [:1, :1]
            RPUSH k fresh => :1
            """);
        Assert.Equal("[k, fresh]", waiter.Read().ToString());
    }

    [Fact]
    public void Long_elements_get_plain_nodes_from_the_debug_threshold() => Client.Expect("""
        CONFIG SET list-max-listpack-size 4 => +OK
        DEBUG QUICKLIST-PACKED-THRESHOLD 5gb => -ERR argument must be a memory value bigger than 1 and smaller than 4gb
        DEBUG QUICKLIST-PACKED-THRESHOLD 5b => +OK
        RPUSH k a b c d large => :5
        LPOP k 4 => [a, b, c, d]
        OBJECT ENCODING k => quicklist
        LSET k 0 tiny => +OK
        OBJECT ENCODING k => listpack
        """);

    [Theory]
    [InlineData(1, -2, 0)]
    [InlineData(2, -5, 0)]
    [InlineData(3, 7, 1)]
    public void Long_replies_hold_every_element_whatever_its_size_and_place(int seed, int nodeSize, int compressDepth)
    {
        var random = new Random(seed);
        string[] elements = [.. Enumerable.Range(0, 4000).Select(_ => random.Next(30) switch
        {
            0 => $"{random.NextInt64() >> random.Next(64)}",
            1 => random.GetString("abcdefgh", random.Next(60, 200)),
            _ => random.GetString("abcdefgh\r\n", random.Next(64)),
        })];
        Client.Expect($"CONFIG SET list-max-listpack-size {nodeSize} list-compress-depth {compressDepth} => +OK");
        Client.Call(["RPUSH", "k", .. elements]);

        for (int round = 0; round < 20; round++)
        {
            int first = random.Next(elements.Length), last = random.Next(first, elements.Length);
            Assert.Equal(elements[first..(last + 1)], Client.Call("LRANGE", "k", first, last).Texts);
        }
        Assert.Equal(elements[..1500], Client.Call("LPOP", "k", 1500).Texts);
        Assert.Equal(elements[1500..].Reverse(), Client.Call("RPOP", "k", 5000).Texts);
    }

    private RespClient Blocked(int expectedWaiters, string command)
    {
        RespClient waiter = Server.Connect();
        waiter.Send([.. command.Split(' ')]);
        Eventually.Equal($"{expectedWaiters}", () => Client.Info("blocked_clients"));
        return waiter;
    }

    private sealed class SlowTransaction(ManualClock clock) : IKeyEventListener
    {
        public void OnKeyEvent(Keyspace keyspace, in Key key, KeyEvent happened)
        {
            if (happened == KeyEvent.Expire) clock.Advance(1000);
        }
    }
}
