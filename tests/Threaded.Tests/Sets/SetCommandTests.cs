using Threaded.Tests.Lists;
using Threaded.Tests.Support;

namespace Threaded.Tests.Sets;

public sealed class SetCommandTests : CollectionCommandTest
{
    [Fact]
    public void Members_are_added_tested_moved_and_removed() => Client.Expect($"""
        SADD k 3 1 2 1 => :3
        OBJECT ENCODING k => intset
        SMEMBERS k => [1, 2, 3]
        SMISMEMBER k 1 01 x => [:1, :0, :0]
        SADD k x => :1
        OBJECT ENCODING k => listpack
        SSCAN k 0 MATCH [1x] => [0, [1, x]]
        SMOVE k k x => :1
        SMOVE k other y => :0
        SMOVE k other x => :1
        SISMEMBER other x => :1
        SREM k 1 2 3 4 => :3
        SCARD k => :0
        SSCAN k 7 nonsense => [0, []]
        SPOP k => nil
        SRANDMEMBER k -3 => []
        SET text x => +OK
        SMOVE other text x => {WrongType}
        SMOVE missing text x => :0
        SINTER missing text => {WrongType}
        SRANDMEMBER other -9223372036854775807 => -ERR the reply would be larger than 1 GB
        SPOP other 1 2 => -ERR syntax error
        SPOP other -1 => -ERR value is out of range, must be positive
        SINTERCARD 2 other => -ERR Number of keys can't be greater than number of args
        SINTERCARD 1 other LIMIT -1 => -ERR LIMIT can't be negative
        SMEMBERS other => [x]
        """);

    [Fact]
    public void Resp3_tells_sets_from_arrays()
    {
        Client.Call("HELLO", 3);
        Client.Expect("""
            SADD k a => :1
            SMEMBERS k => ~[a]
            SINTER k k => ~[a]
            SUNION k missing => ~[a]
            SDIFF k k => ~[]
            SRANDMEMBER k 2 => [a]
            SPOP k 2 => ~[a]
            SPOP k 2 => ~[]
            """);
    }

    [Fact]
    public void Algebra_matches_a_model_across_encodings()
    {
        var random = new Random(1);
        Client.Expect("CONFIG SET set-max-intset-entries 20 set-max-listpack-entries 20 => +OK");
        for (int round = 0; round < 60; round++)
        {
            string[] keys = [.. Enumerable.Range(0, round % 10 == 0 ? 70 : random.Next(1, 4)).Select(i => $"{round}:{i}")];
            string[][] sets = [.. keys.Select((key, i) => AddRandomMembers(random, key, i == 0 || keys.Length < 70 ? 60 : 2))];
            AssertCombines("SUNION", keys, sets.Aggregate((left, right) => [.. left.Union(right)]));
            AssertCombines("SDIFF", keys, sets.Aggregate((left, right) => [.. left.Except(right)]));
            string[] common = sets.Aggregate((left, right) => [.. left.Intersect(right)]);
            AssertCombines("SINTER", keys, common);
            Assert.Equal(Math.Min(common.Length, 3), Client.Call(["SINTERCARD", keys.Length, .. keys, "LIMIT", 3]).Integer);
        }
        AssertFlushFreesEverything();
    }

    [Theory]
    [InlineData("", 100, "intset")]
    [InlineData("m", 100, "listpack")]
    [InlineData("m", 1000, "hashtable")]
    public void Scans_and_samples_cover_the_members(string prefix, int size, string encoding)
    {
        HashSet<string> members = [.. Enumerable.Range(0, size).Select(i => prefix + i)];
        Client.Call(["SADD", "k", .. members]);
        Client.Expect($"OBJECT ENCODING k => {encoding}");

        List<string> scanned = [];
        for (Reply? page = null; page?[0].Text != "0"; scanned.AddRange(page[1].Texts)) page = Client.Call("SSCAN", "k", page?[0].Text ?? "0");
        Assert.Equal(members.Order(), scanned.Order());

        foreach (int count in new[] { 1, size / 10, size / 2, size + 1 })
        {
            Assert.Equal(Math.Min(count, size), Client.Call("SRANDMEMBER", "k", count).Texts.Intersect(members).Count());
        }
        Assert.True(members.SetEquals(Client.Call("SRANDMEMBER", "k", -50 * size).Texts));

        string[] popped = [Client.Call("SPOP", "k").Text, .. Client.Call("SPOP", "k", size / 2).Texts, .. Client.Call("SPOP", "k", size).Texts];
        Assert.Equal(members.Order(), popped.Order());
        Client.Expect("EXISTS k => :0");
    }

    [Theory]
    [InlineData("SPOP k", "spop; del", "SREM k a")]
    [InlineData("SPOP k 1", "spop; del", "DEL k")]
    [InlineData("SPOP k 0", "", "")]
    [InlineData("SADD k a", "", "")]
    [InlineData("SMOVE k other a", "srem; del; new; sadd", "SMOVE k other a")]
    [InlineData("SUNIONSTORE other k", "new; sunionstore", "SUNIONSTORE other k")]
    [InlineData("SDIFFSTORE k k k", "del", "SDIFFSTORE k k k")]
    [InlineData("SINTERSTORE other k missing", "keymiss", "")]
    public void Changes_are_announced_and_propagated_deterministically(string command, string events, string effects)
    {
        Client.Expect("SADD k a => :1");
        Observed.ExpectReports(command, events, effects);
    }

    [Fact]
    public void A_large_pop_propagates_as_removals_of_bounded_size()
    {
        Client.Call(["SADD", "k", .. Enumerable.Range(0, 2000).Cast<object>()]);
        Client.Call("SPOP", "k", 1500);
        string[][] removals = [.. Observed.TakeEffects()[1..].Select(command => command.Split(' ')[2..])];
        Assert.Equal([1024, 476], removals.Select(members => members.Length));
        Assert.Equal(2000, removals[0].Union(removals[1]).Union(Client.Call("SMEMBERS", "k").Texts).Count());
    }

    private string[] AddRandomMembers(Random random, string key, int maxCount)
    {
        int lettered = random.Next(2) * 4;
        string[] members = [.. Enumerable.Range(0, random.Next(maxCount)).Select(_ => random.Next(40)).Distinct().Select(n => n < lettered ? $"m{n}" : $"{n}")];
        if (members.Length > 0) Client.Call(["SADD", key, .. members]);
        return members;
    }

    private void AssertCombines(string command, string[] keys, string[] expected)
    {
        Assert.Equal(expected.Order(), Client.Call([command, .. keys]).Texts.Order());
        Assert.Equal(expected.Length, Client.Call([command + "STORE", "result", .. keys]).Integer);
        Assert.Equal(expected.Order(), Client.Call("SMEMBERS", "result").Texts.Order());
    }
}
