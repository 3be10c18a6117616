using Threaded.Tests.Support;

namespace Threaded.Tests.Scripting;

public sealed class ScriptCommandTests() : ScriptTest
{
    private const string ShaOfReturnOne = "e0e1f9fabfc9d4800c877a703b823ac0578ff8db";

    [Fact]
    public void Scripts_are_cached_by_their_digest() => Client.Expect($"""
        EVALSHA {ShaOfReturnOne} 0 => -NOSCRIPT No matching script. Please use EVAL.
        SCRIPT LOAD "return 1" => {ShaOfReturnOne}
        EVALSHA {ShaOfReturnOne.ToUpperInvariant()} 0 => :1
        EVALSHA_RO {ShaOfReturnOne} 0 => :1
        SCRIPT EXISTS {ShaOfReturnOne} short => [:1, :0]
        SCRIPT FLUSH now => -ERR SCRIPT FLUSH only support SYNC|ASYNC option
        SCRIPT FLUSH ASYNC => +OK
        SCRIPT EXISTS {ShaOfReturnOne} => [:0]
        """);

    [Fact]
    public void Bad_requests_are_refused() => Client.Expect("""
        EVAL "return 1" -1 => -ERR Number of keys can't be negative
        EVAL "return 1" 2 k => -ERR Number of keys can't be greater than number of args
        EVAL "return 1" x => -ERR value is not an integer or out of range
        EVAL_RO "#!lua\nreturn 1" 0 => -ERR Can not execute a script with write flag using *_ro command.
        EVAL_RO "return redis.pcall('del', 'k')" 0 => -ERR Write commands are not allowed from read-only scripts.
        SCRIPT DEBUG MAYBE => -ERR Use SCRIPT DEBUG YES/SYNC/NO
        """);

    [Fact]
    public void A_script_sent_for_debugging_is_not_run() => Client.Expect($"""
        SCRIPT DEBUG YES => +OK
        EVAL "return redis.call('incr', 'n')" 0 => [+<error> Threaded has no Lua debugger, so the script was not run.]
        EVALSHA {ShaOfReturnOne} 0 => -ERR Please use EVAL instead of EVALSHA for debugging
        SCRIPT DEBUG NO => +OK
        EVAL "return redis.call('incr', 'n')" 0 => :1
        """);

    [Fact]
    public void Only_the_most_recently_used_evals_stay_cached()
    {
        string pinned = Client.Call("SCRIPT", "LOAD", "return 'pinned'").Text;
        Client.Pipeline(Enumerable.Range(1, 600).SelectMany(n => new object[][] { ["EVAL", $"return {n}", 0], ["EVALSHA", ShaOfReturnOne, 0] }));

        Client.Expect($"SCRIPT EXISTS {pinned} {ShaOfReturnOne} {Eval("return redis.sha1hex('return 2')")} => [:1, :1, :0]");
        Assert.Equal(("501", "101"), (Client.Info("number_of_cached_scripts"), Client.Info("evicted_scripts")));
        Client.Expect("CONFIG RESETSTAT => +OK");
        Assert.Equal("0", Client.Info("evicted_scripts"));
    }

    [Fact]
    public void An_error_from_a_command_is_counted_once()
    {
        Assert.StartsWith("-ERR DB index is out of range script: ", Eval("redis.call('select', 99)"));

        Assert.Equal("count=1", Client.Info("errorstat_ERR"));
    }

    [Fact]
    public void Numbers_reach_commands_with_every_digit() => Assert.Equal(
        "[0.1, 0.30000000000000004, 1e+100, 0, 4000000000000000000]",
        Eval("redis.call('mset', 'a', 0.1, 'b', 0.1 + 0.2, 'c', 1e100, 'd', -0, 'e', 4e18) return redis.call('mget', 'a', 'b', 'c', 'd', 'e')"));

    [Fact]
    public void Time_stands_still_during_a_script() => Assert.Equal(":1", Eval("""
        local before = table.concat(redis.call('time'), '.')
        for i = 1, 1e5 do end
        return before == table.concat(redis.call('time'), '.')
        """));

    [Fact]
    public void Scripts_run_inside_transactions_and_never_block() => Client.Expect("""
        MULTI => +OK
        EVAL "redis.call('select', 1) return redis.call('blpop', 'list', 0)" 0 => +QUEUED
        EVAL "#!lua flags=declared-keys-only\nreturn redis.call('incr', KEYS[1])" 1 n => +QUEUED
        EXEC => [nil, :1]
        GET n => 1
        """);

    [Fact]
    public void A_blocked_client_is_served_only_after_the_script()
    {
        using RespClient waiter = Server.Connect();
        waiter.Send("BLMOVE", "from", "to", "LEFT", "LEFT", 0);
        Eventually.Equal("1", () => Client.Info("blocked_clients"));

        Assert.Equal(":2", Eval("#!lua flags=declared-keys-only\nredis.call('lpush', KEYS[1], 'a') return redis.call('lpush', KEYS[1], 'b')", "from"));
        Assert.Equal("b", waiter.Read().Text);
    }

    [Fact]
    public void Collections_convert_to_Lua_in_both_protocols()
    {
        Client.Expect("HSET h f v => :1\nSADD s m => :1\nZADD z 1.5 m => :1");

        Assert.Equal("[[f, v], [m], 1.5]", Eval("return {redis.call('hgetall', 'h'), redis.call('smembers', 's'), redis.call('zscore', 'z', 'm')}"));
        Assert.Equal("[v, :1, :3]", Eval(
            "redis.setresp(3) return {redis.call('hgetall', 'h').map.f, redis.call('smembers', 's').set.m, redis.call('zscore', 'z', 'm').double * 2}"));
    }

    [Fact]
    public void Logged_text_stays_on_one_line()
    {
        Eval(@"redis.log(redis.LOG_WARNING, 'first\nsecond', 3)");

        Assert.Contains(Server.Log.Split('\n'), line => line.Contains("first") && line.Contains("second 3"));
    }
}
