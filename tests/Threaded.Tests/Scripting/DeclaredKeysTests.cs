using Threaded.Tests.Support;

namespace Threaded.Tests.Scripting;

public sealed class DeclaredKeysTests() : ScriptTest("--io-threads", "4", "--shards", "16")
{
    private const string Shebang = "#!lua flags=declared-keys-only\n";

    private const string Transfer = """
        local from, to = tonumber(redis.call('get', KEYS[1]) or 0), tonumber(redis.call('get', KEYS[2]) or 0)
        redis.call('set', KEYS[1], from - 1)
        redis.call('set', KEYS[2], to + 1)
        return redis.call('incr', KEYS[3])
        """;

    [Fact]
    public void Other_keys_are_refused_even_in_a_shard_that_is_held()
    {
        Assert.Equal("+OK", Eval(Shebang + "return redis.call('set', KEYS[1], 1)", "{a}1"));
        Assert.StartsWith("-ERR Script attempted to access undeclared key '{a}2'", Eval(Shebang + "return redis.call('mset', KEYS[1], 2, '{a}2', 2)", "{a}1"));
        Assert.StartsWith("-ERR Command 'flushall' reaches beyond the declared keys", Eval(Shebang + "return redis.call('flushall')", "{a}1"));
        Assert.Equal(":40", Eval(Shebang + "return #redis.call('mget', unpack(KEYS))", [.. Enumerable.Range(0, 40).Select(i => $"key{i}")]));
        Client.Expect("MGET {a}1 {a}2 => [1, nil]");
    }

    [Fact]
    public void Other_shards_stay_in_service_while_such_a_script_runs()
    {
        string held = "held", free = Enumerable.Range(0, 99).Select(i => $"free{i}").First(key => ShardOf(key) != ShardOf(held));
        using RespClient other = Server.Connect();
        other.Expect("CONFIG SET busy-reply-threshold 0 => +OK");
        Client.Send("EVAL", Shebang + "redis.log(redis.LOG_WARNING, 'spinning') while true do end", 1, held);
        Eventually.True(() => Server.Log.Contains("spinning"), "the script to start");

        Assert.Equal(":1", other.Call("EVAL", Shebang + "return redis.call('incr', KEYS[1])", 1, free).ToString());
    }

    [Fact]
    public void Parallel_and_exclusive_scripts_and_functions_are_atomic_together()
    {
        const int Rounds = 400;
        Load("bank", $"redis.register_function{{function_name = 'move', flags = {{'declared-keys-only'}}, callback = function(KEYS) {Transfer} end}}");
        object[][] forms = [["EVAL", Shebang + Transfer], ["EVAL", Shebang + Transfer], ["EVAL", Transfer], ["FCALL", "move"], ["FCALL", "move"]];
        Thread[] senders = [.. forms.Select((form, seed) => new Thread(() =>
        {
            using RespClient client = Server.Connect();
            var random = new Random(seed);
            client.Pipeline(Enumerable.Range(0, Rounds).Select(_ => (object[])[.. form, 3, $"a{random.Next(3)}", $"b{random.Next(3)}", $"count{seed}"]));
        }))];
        foreach (Thread sender in senders) sender.Start();

        while (senders.Any(sender => sender.IsAlive))
        {
            Assert.Equal(":0", Eval("local sum = 0 for i = 0, 2 do sum = sum + (redis.call('get', 'a' .. i) or 0) + (redis.call('get', 'b' .. i) or 0) end return sum"));
        }
        Client.Expect($"MGET count0 count1 count2 count3 count4 => [{string.Join(", ", Enumerable.Repeat(Rounds, 5))}]");
        Assert.Equal(5 * Rounds, Client.Call("MGET", "b0", "b1", "b2").Texts.Sum(int.Parse));
    }

    [Fact]
    public void Settings_do_not_pass_from_one_parallel_script_to_the_next()
    {
        Assert.Equal("3.1", Eval(Shebang + "cjson.encode_number_precision(2) return cjson.encode(3.14159)"));
        Assert.Equal("3.14159", Eval(Shebang + "return cjson.encode(3.14159)"));
    }

    private int ShardOf(string key) => Server.Context.Shards.IndexOf(System.Text.Encoding.ASCII.GetBytes(key));
}
