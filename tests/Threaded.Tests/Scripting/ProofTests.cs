using System.Text;
using Threaded.Scripting;
using Threaded.Scripting.Functions;
using Threaded.Scripting.Scripts;
using Threaded.Tests.Support;

namespace Threaded.Tests.Scripting;

/// <summary>Which scripts are proven to use only their KEYS, and that being proven changes nothing but their speed.</summary>
public sealed class ProofTests() : ScriptTest("--io-threads", "2", "--shards", "256", "--loglevel", "verbose")
{
    private const string Increment = "return redis.call('incr', KEYS[1])";

    [Theory]
    [InlineData(Increment)]
    [InlineData("if redis.call('get', KEYS[1]) == ARGV[1] then return redis.call('del', KEYS[1]) else return 0 end")]
    [InlineData("for _, key in ipairs(KEYS) do if redis.call('exists', key) == 1 then return 0 end end "
        + "for i, key in pairs(KEYS) do redis.pcall('SET', key, ARGV[1], 'PX', ARGV[2]) end return #KEYS")]
    [InlineData("local left = redis.call('pttl', KEYS[1]) local ms = ARGV[2] if ARGV[3] == '0' then ms = ms + left end redis.call('pexpire', KEYS[1], ms)")]
    [InlineData("redis.replicate_commands() local bucket, now = KEYS[1], redis.call('TIME') redis.call('zremrangebyscore', bucket, 0, now[1] - 60) "
        + "return {math.max(0, 10 - redis.call('zcard', bucket)), string.format('%d', now[2]), cjson.encode(ARGV)}")]
    [InlineData("local call, keys = server.call, KEYS for i = 1, #keys do call('hset', keys[i], unpack(ARGV)) end")]
    [InlineData("local unpack = unpack or table.unpack local a, b = unpack(KEYS) redis.call('rename', a, b) return redis.call('mget', unpack(KEYS, 2))")]
    [InlineData("return redis.call('zunionstore', KEYS[1], 2, KEYS[2], KEYS[3], 'weights', unpack(ARGV))")]
    [InlineData("return redis.call('sintercard', #KEYS, unpack(KEYS))")]
    [InlineData("return redis.call('mset', KEYS[1], 'a', ARGV[1] == 'x' and KEYS[2] or KEYS[3], 'b'), redis.call('blpop', KEYS[1], 0)")]
    [InlineData("return pcall(redis.call, 'object', 'encoding', KEYS[1])")]
    [InlineData("local function add(key, n) return redis.call('incrby', key, n) end return add(KEYS[1], 1) + add(KEYS[2], 2)")]
    [InlineData("local function depth(n) if n == 0 then return redis.call('get', KEYS[1]) end return depth(n - 1) end return depth(3)")]
    public void These_are_proven(string script)
    {
        Assert.True(IsProven(script), Server.Log);
        Assert.True(IsProven("#!lua\n" + script));
        if (!script.Contains("replicate_commands")) Assert.True(IsProvenFunction($"redis.register_function('f', function(KEYS, ARGV) {script} end)"));
    }

    [Theory]
    [InlineData("return redis.call('incr', KEYS[1] .. 'x')")]
    [InlineData("return redis.call('get', KEYS[1] or 'x')")]
    [InlineData("return redis.call('get', tostring(KEYS[9]))")]
    [InlineData("return redis.call(ARGV[1], KEYS[1])")]
    [InlineData("return redis.call('del', KEYS[1], unpack(ARGV))")]
    [InlineData("return redis.call('mset', KEYS[1], unpack(ARGV))")]
    [InlineData("return redis.call('zunion', ARGV[1], KEYS[1], 'x')")]
    [InlineData("return redis.call('xread', 'streams', 'x', 0)")]
    [InlineData("return redis.call('georadius', KEYS[1], 0, 0, 1, 'km', unpack(ARGV))")]
    [InlineData("return redis.call('sort', KEYS[1], unpack(ARGV))")]
    [InlineData("return redis.call('publish', KEYS[1], 'x')")]
    [InlineData("return redis.call('dbsize')")]
    [InlineData("return redis.call('module.that.may.come', KEYS[1])")]
    [InlineData("KEYS[1] = 'x' return redis.call('get', KEYS[1])")]
    [InlineData("table.insert(KEYS, 1, 'x') return redis.call('get', KEYS[1])")]
    [InlineData("local _, t = ipairs(KEYS) t[1] = 'x' return redis.call('get', KEYS[1])")]
    [InlineData("local function f(...) arg[1][1] = 'x' end f(KEYS) return redis.call('get', KEYS[1])")]
    [InlineData("local key = KEYS[1] local function f() key = 'x' end f() return redis.call('get', key)")]
    [InlineData("for i, key in ipairs(KEYS) do redis.call('get', i) end")]
    [InlineData("local KEYS = ARGV return redis.call('get', KEYS[1])")]
    [InlineData("local function unpack() return 'x' end return redis.call('get', unpack(KEYS))")]
    [InlineData("local function get(key) return redis.call('get', key) end get(KEYS[1]) return ('x'):gsub('.', get)")]
    [InlineData("local function get(key, n) if n then get('x') end return redis.call('get', key) end return get(KEYS[1], true)")]
    [InlineData("local t = {redis.call} return t[1]('get', 'x')")]
    [InlineData("return redis[ARGV[1]]('get', 'x')")]
    [InlineData("return _G.redis.call('get', 'x')")]
    [InlineData("return getfenv().redis.call('get', 'x')")]
    [InlineData("return loadstring(ARGV[1])()")]
    [InlineData("return math.random()")]
    [InlineData("local m = math return m[ARGV[1]]()")]
    [InlineData("return cjson.encode_number_precision(2)")]
    [InlineData("return collectgarbage('count')")]
    public void These_are_not(string script)
    {
        Assert.False(IsProven(script));
        Assert.False(IsProvenFunction($"redis.register_function('f', function(KEYS, ARGV) {script} end)"));
    }

    [Theory]
    [InlineData(true, "local step, name = 2 * 3, 'incr' .. 'by' local function add(keys) return redis.call(name, keys[1], step) end", "add(keys)")]
    [InlineData(true, "local count = 0 redis.register_function('other', function() count = count + 1 end)", "redis.call('get', keys[1])")]
    [InlineData(false, "local count = 0 redis.register_function('other', function() count = count + 1 end)", "count")]
    [InlineData(false, "local seen = {} local function size() return #seen end", "size()")]
    [InlineData(false, "local count = 0 local function reset() count = 0 end", "reset()")]
    [InlineData(false, "local function one() return tonumber('1') end redis.register_function('other', function() setfenv(one, {}) end)", "one()")]
    [InlineData(false, "", "redis.call('get', KEYS[1])")]
    public void A_function_is_proven_only_if_it_reaches_no_state_of_its_library(bool isProven, string library, string result) =>
        Assert.Equal(isProven, IsProvenFunction($"{library} redis.register_function('f', function(keys) return {result} end)"));

    [Fact]
    public void Code_that_would_take_too_long_to_check_just_runs()
    {
        string doubling = "local function f0() end " + string.Concat(Enumerable.Range(1, 40).Select(n => $"local function f{n}() f{n - 1}() f{n - 1}() end "));
        foreach (string script in new[] { doubling + "if ARGV[1] then f40() end return 400", "return " + string.Join("+", Enumerable.Repeat("#KEYS", 400)) })
        {
            Assert.False(IsProven(script));
            Assert.Equal(":400", Eval(script, "k"));
        }
    }

    [Fact]
    public void The_log_tells_an_author_what_stands_in_the_way()
    {
        Eval("local key = KEYS[1]\nreturn redis.call('incr', key .. 'x')", "k");
        Eval(Increment, "k");
        Eventually.True(() => Server.Log.Contains("uses only its KEYS, and runs in parallel."), "the proof to be logged");
        Assert.Contains("runs one at a time: line 2: a key of 'incr' may not come from KEYS.", Server.Log);
    }

    [Theory]
    [InlineData("EVAL")]
    [InlineData("EVALSHA")]
    [InlineData("FCALL")]
    public void Proven_scripts_run_beside_each_other(string command)
    {
        const string Script = "if ARGV[1] then redis.log(redis.LOG_WARNING, 'spinning') while true do end end " + Increment;
        string sha = Client.Call("SCRIPT", "LOAD", Script).ToString();
        Load("lib", $"redis.register_function('f', function(KEYS, ARGV) {Script} end)");
        string name = command switch { "EVAL" => Script, "EVALSHA" => sha, _ => "f" };
        using RespClient other = Server.Connect();
        other.Expect("CONFIG SET busy-reply-threshold 0 => +OK");
        Client.Send(command, name, 1, "a", "spin");
        Eventually.True(() => Server.Log.Contains("spinning"), "the script to start");

        Assert.Equal(":1", other.Call(command, name, 1, "b").ToString());
        Assert.StartsWith("[[library_name, lib,", other.Run("FUNCTION LIST"));
    }

    [Fact]
    public void An_endless_proven_script_makes_others_busy_and_can_be_killed()
    {
        const string Spin = "redis.call('get', KEYS[1]) while true do end";
        Assert.True(IsProven(Spin));
        using RespClient other = Server.Connect();
        other.Expect("CONFIG SET busy-reply-threshold 5 => +OK");
        Client.Send("EVAL", Spin, 1, "a");
        Eventually.True(() => other.Run("GET b").StartsWith("-BUSY", StringComparison.Ordinal), "the script to be overdue");

        other.Expect("SCRIPT KILL => +OK");
        Assert.StartsWith("-ERR Script killed by user", Client.Read().ToString());
        Assert.Equal(":1", Eval(Increment, "a"));
    }

    [Fact]
    public void A_proven_script_sees_the_cjson_settings_that_another_left()
    {
        const string Encode = "return cjson.encode(3.14159)";
        Assert.True(IsProven(Encode));
        Eval("cjson.encode_number_precision(2)");
        Assert.Equal("3.1", Eval(Encode, "k"));
        Assert.Equal("3.14159", Eval("#!lua flags=declared-keys-only\n" + Encode, "k"));
        Client.Expect("SCRIPT FLUSH => +OK");
        Assert.Equal("3.14159", Eval(Encode, "k"));
    }

    [Fact]
    public void A_queued_function_may_be_replaced_by_one_that_builds_its_keys()
    {
        using RespClient other = Server.Connect();
        Load("lib", "redis.register_function('f', function(keys) return redis.call('incr', keys[1]) end)");
        other.Expect("""
            MULTI => +OK
            FCALL f 1 k => +QUEUED
            """);
        Load("lib", "redis.register_function('f', function(keys) return redis.call('incrby', keys[1] .. 'x', 5) end)");
        other.Expect("EXEC => [:5]");
    }

    [Fact]
    public void A_proven_script_serves_a_client_blocked_on_several_shards_before_the_next_command()
    {
        const string Push = "return redis.call('lpush', KEYS[1], 'job')";
        Assert.True(IsProven(Push));
        using RespClient consumer = Server.Connect();
        consumer.Send("BRPOP", "a", "b", "c", 0);
        Eventually.Equal("1", () => Client.Info("blocked_clients"));

        Assert.Equal([":1", ":0"], Client.Pipeline([["EVAL", Push, 1, "b"], ["LLEN", "b"]]).Select(reply => reply.ToString()));
        Assert.Equal("[b, job]", consumer.Read().ToString());
    }

    [Fact]
    public void A_renamed_command_is_judged_as_what_it_now_is()
    {
        using var server = new TestServer("--shards", "256", "--rename-command", "GET", "fetch", "--rename-command", "KEYS", "get");
        using RespClient client = server.Connect();
        client.Expect("MSET k1 a k2 b => +OK");
        for (int run = 0; run < 2; run++) Assert.Equal(":2", client.Call("EVAL", "return #redis.call('get', KEYS[1])", 1, "k*").ToString());
        Assert.False(IsProven(server, "return #redis.call('get', KEYS[1])"));
        Assert.True(IsProven(server, "return redis.call('fetch', KEYS[1])"));
    }

    [Fact]
    public void What_a_script_does_to_its_arguments_does_not_reach_the_next()
    {
        const string Show = "return {#KEYS, KEYS[1], KEYS.x or 'none', KEYS[2] or 'none'}";
        foreach (string change in new[] { "KEYS.x = 1", "KEYS[2] = 'b'", "KEYS[1] = nil", "setmetatable(KEYS, {__index = function() return 1 end})" })
        {
            Eval("math.random() " + change, "a");
            Assert.Equal("[:1, c, none, none]", Eval("math.random() " + Show, "c"));
        }
        Load("lib", "local first redis.register_function('f', function(keys) first = first or keys return first[1] end)");
        Client.Expect("""
            FCALL f 1 a => a
            FCALL f 1 b => a
            """);
    }

    internal static bool IsProven(TestServer server, string script) =>
        server.Context.Services.Get<ScriptCache>().Load(Encoding.ASCII.GetBytes(script), pin: false).Flags.HasFlag(ScriptFlags.Proven);

    private bool IsProven(string script) => IsProven(Server, script);

    private bool IsProvenFunction(string code)
    {
        Assert.Equal("lib", Load("lib", code));
        return Server.Context.Services.Get<FunctionRegistry>().Current.FindFunction("f"u8)!.Flags.HasFlag(ScriptFlags.Proven);
    }
}
