using Threaded.Tests.Lists;
using Threaded.Tests.Support;

namespace Threaded.Tests.Sorting;

public sealed class SortTests : CollectionCommandTest
{
    [Fact]
    public void Sorts_by_number_or_by_text() => Client.Expect($"""
        RPUSH k 10 9 -1.5 1e1 => :4
        SORT k => [-1.5, 9, 10, 1e1]
        SORT_RO k DESC LIMIT 1 2 => [10, 9]
        SORT k ALPHA => [-1.5, 10, 1e1, 9]
        SORT k LIMIT -5 9223372036854775807 DESC ASC => [-1.5, 9, 10, 1e1]
        SORT k LIMIT 4 1 => []
        SORT k BY nosort DESC LIMIT 1 -1 => [-1.5, 9, 10]
        SORT missing => []
        RPUSH k nan => :5
        SORT k STORE k => -ERR One or more scores can't be converted into double
        SORT k LIMIT 0 => -ERR syntax error
        SORT k LIMIT 0 x => {NotInteger}
        SORT_RO k STORE other => -ERR syntax error
        SET text x => +OK
        SORT text => {WrongType}
        LLEN k => :5
        """);

    [Fact]
    public void Patterns_reach_keys_in_any_shard()
    {
        Client.Expect("""
            SADD k c a b => :3
            MSET w:a 3 w:b 1 n:a Ann n:c Cy {t}a 1 {t}b 3 {t}c 2 => +OK
            SORT k BY w:* GET # GET n:* GET fixed => [c, Cy, nil, b, nil, nil, a, Ann, nil]
            SORT k BY {t}* => [a, c, b]
            SORT k BY n:* ALPHA DESC => [c, a, b]
            SORT k BY w:* GET n:* STORE out => :3
            LRANGE out 0 -1 => [Cy, , Ann]
            SORT k GET store ALPHA LIMIT 0 1 => [nil]
            """);
        AssertFlushFreesEverything();
    }

    [Fact]
    public void A_sorted_set_keeps_its_own_order_if_asked() => Client.Expect("""
        ZADD k 1 30 2 10 3 20 => :3
        SORT k => [10, 20, 30]
        SORT k BY nosort => [30, 10, 20]
        SORT k BY nosort DESC LIMIT 1 5 => [10, 30]
        """);

    [Fact]
    public void Patterns_reach_hash_fields_and_log_their_expiry_first()
    {
        Client.Expect("""
            DEBUG SET-ACTIVE-EXPIRE 0 => +OK
            RPUSH k a b => :2
            HSET h:a weight 2 name Ann => :2
            HSET h:b weight 1 => :1
            SORT k BY h:*->weight GET h:*->name GET h:* GET h:*-> => [nil, nil, nil, Ann, nil, nil]
            HPEXPIRE h:a 1000 FIELDS 1 weight => [:1]
            """);
        Observed.Clock.Advance(2000);
        Observed.ExpectReports("SORT k BY h:*->weight STORE out", "hexpired; new; sortstore", "HDEL h:a weight; SORT k BY h:*->weight STORE out");
        Client.Expect("LRANGE out 0 -1 => [a, b]");
    }

    [Fact]
    public void What_is_stored_does_not_depend_on_the_order_inside_a_set() => Client.Expect("""
        SADD k c a b => :3
        SORT k BY nosort STORE out => :3
        LRANGE out 0 -1 => [a, b, c]
        SORT k BY missing:* ALPHA STORE out => :3
        LRANGE out 0 -1 => [a, b, c]
        """);

    [Fact]
    public void Every_window_is_a_slice_of_the_whole_order()
    {
        var random = new Random(1);
        int[] numbers = [.. Enumerable.Range(0, 600).Select(_ => random.Next(200))];
        Client.Call(["RPUSH", "k", .. numbers.Cast<object>()]);
        for (int round = 0; round < 40; round++)
        {
            int offset = random.Next(2) * random.Next(620), limit = random.Next(300);
            Assert.Equal(numbers.Order().Skip(offset).Take(limit), Client.Call("SORT", "k", "LIMIT", offset, limit).Texts.Select(int.Parse));
        }
    }

    [Theory]
    [InlineData("SORT k", "", "")]
    [InlineData("SORT k STORE first STORE out", "new; sortstore", "SORT k STORE first STORE out")]
    [InlineData("SORT missing STORE k", "keymiss; del", "SORT missing STORE k")]
    public void Only_storing_is_a_change(string command, string events, string effects)
    {
        Client.Expect("RPUSH k 1 => :1");
        Observed.ExpectReports(command, events, effects);
    }

    [Fact]
    public void In_cluster_mode_patterns_must_stay_in_the_slot()
    {
        using var node = Cluster.Node.Alone();
        node.Client.Expect("""
            RPUSH {a}k 1 => :1
            SORT {a}k BY {a}w* GET # => [1]
            SORT {a}k BY w*{a} => -ERR BY option of SORT denied in Cluster mode when keys formed by the pattern may be in different slots.
            SORT {a}k GET {b}* => -ERR GET option of SORT denied in Cluster mode when keys formed by the pattern may be in different slots.
            """);
    }
}
