using Threaded.Tests.Support;

namespace Threaded.Tests.Scripting;

/// <summary>
/// Generated scripts, many of which try to reach a key that they were not given. With 256 shards, a wrong proof all but surely
/// meets a shard that is not held, so the script's reply differs from that of a twin which cannot be proven.
/// </summary>
public sealed class ProofSoundnessTests() : ScriptTest("--shards", "256")
{
    private static readonly string[] Keys = ["k1", "k2", "k3"];

    [Fact]
    public void A_proven_script_answers_as_it_would_without_its_proof()
    {
        int proven = 0;
        for (int seed = 0; seed < 4000; seed++)
        {
            string script = new Generator(new Random(seed)).Script();
            if (!ProofTests.IsProven(Server, script)) continue;
            proven++;
            Assert.False(ProofTests.IsProven(Server, "local _ = _G " + script));
            Assert.Equal((script, Run("local _ = _G " + script)), (script, Run(script)));
        }
        Assert.InRange(proven, 400, 3600);
    }

    [Fact]
    public void No_command_is_proven_with_a_stray_word_where_it_takes_a_key()
    {
        string[] words = ["KEYS[1]", "KEYS[2]", "KEYS[1]", "1", "2", "'stray'", "ARGV[1]", "'left'", "'store'"];
        string[] tails = ["", "", ", unpack(KEYS)", ", unpack(ARGV)"];
        var random = new Random(1);
        int proven = 0;
        foreach (var command in Server.Context.Commands.All.Where(command => command.KeySpecs.Length > 0))
        {
            for (int round = 0; round < 40; round++)
            {
                string[] name = command.Name.Split('|');
                int count = Math.Abs(command.Arity) - name.Length + (command.Arity < 0 ? random.Next(3) : 0);
                string[] arguments = [.. name.Select(word => $"'{word}'"), .. random.GetItems(words, count)];
                string script = $"return redis.pcall({string.Join(", ", arguments)}{tails[random.Next(tails.Length)]})";
                if (!ProofTests.IsProven(Server, script)) continue;
                proven++;
                Assert.DoesNotContain("internal error", $"{script} => {Client.Call(["EVAL", script, Keys.Length, .. Keys, 2, "a2"])}");
            }
        }
        Assert.InRange(proven, 1000, int.MaxValue);
    }

    private string Run(string script)
    {
        Client.Call("FLUSHALL");
        string reply = Client.Call(["EVAL", script, Keys.Length, .. Keys, "a1", "a2"]).ToString();
        return System.Text.RegularExpressions.Regex.Replace(reply, "[0-9a-f]{40}", "SHA");
    }

    /// <summary>Fills in patterns, in which $K is a key, $T a table of keys, $C a function like redis.call, and $S a statement.</summary>
    private sealed class Generator(Random random)
    {
        private static readonly Dictionary<char, (string[] Harmless, string[] Risky)> Choices = new()
        {
            ['K'] = (
                ["KEYS[1]", "key", "$T[2]", "$T[#$T]", "($K)", "($K or $K)", "(ARGV[1] and $K)", "(unpack($T))"],
                ["'x'", "ARGV[1]", "($K .. 'x')", "(KEYS[9] or 'x')", "($K and 'x')", "tostring(KEYS[9])", "#$T", "same('x')", "(next($T))"]),
            ['T'] = (
                ["KEYS", "keys", "($T)"],
                ["ARGV", "({'x', 'y'})", "same($T)", "(nil or $T)", "(1 and $T)", "({$T})[1]", "select(2, ipairs($T))", "select(3, pcall(pairs, $T))"]),
            ['C'] = (
                ["redis.call", "server.pcall", "call", "(redis)['call']", "($C or error)"],
                ["same($C)", "({$C})[1]", "redis['ca' .. 'll']", "rawget(redis, 'call')", "(nil or $C)", "(1 and $C)", "(function(c) return $C(c, 'x') end)"]),
            ['S'] = (
                [
                    "note($C('incr', $K))", "note($C('exists', $K, unpack($T)))", "note($C('mset', $K, 1, $K, 2))", "note(select(2, pcall($C, 'get', $K)))",
                    "local key = $K", "local keys = $T", "local call = $C", "local _, key = unpack($T)", "$S $S", "if $K then $S end",
                    "repeat $S until $K or 1",
                    "for _, key in ipairs($T) do $S end", "for i = 1, 2 do $S $S end", "local function f(key, keys, call) $S end f($K, $T, $C)",
                    "local function f(key) $S end f($K) pcall(f, $K)",
                ],
                [
                    "key = 'x'", "keys = ARGV", "do local t = $T t[1] = 'x' t[2] = 'y' end", "table.insert($T, 1, 'x')", "pcall(table.insert, $T, 1, 'x')",
                    "local key = 'x'", "local KEYS = ARGV", "local unpack = function() return 'x' end", "local ipairs = function() return pairs(ARGV) end",
                    "for key in pairs($T) do $S end", "for _, key in ipairs($T) do key = 'x' $S end", "note($C('exists', $K, unpack(ARGV)))",
                    "local function f(key) $S end f($K) string.gsub('x', '.', f)", "local function f(key, n) $S if n then f('x') end end f($K, 1)",
                    "local function f(...) local t = ... t[1] = 'x' end f($T)", "local function f() return $T end f()[1] = 'x'",
                    "local _, t = pairs($T) t[1] = 'x'", "for _ in table.remove, $T, 9 do end", "local t = {} t.f = function(key) $S end t.f('x')",
                    "local function f(key) $S end xpcall(function() error('x', 0) end, f)", "local f f = function(key) $S end f('x')",
                ]),
        };

        public string Script() => Expand("local out, keys, key, call = {}, KEYS, KEYS[3], redis.pcall local function same(x) return x end "
            + "local function note(x) out[#out + 1] = type(x) == 'table' and (x.err or x.ok) or x end "
            + "$S $S $S note(call('incr', key)) note(call('incr', keys[1])) return out", depth: 0);

        private string Expand(string pattern, int depth)
        {
            string[] parts = pattern.Split('$');
            return parts[0] + string.Concat(parts.Skip(1).Select(part => Choose(part[0], depth) + part[1..]));
        }

        private string Choose(char kind, int depth)
        {
            (string[] harmless, string[] risky) = Choices[kind];
            string[] options = depth > 3 ? harmless[..1] : random.Next(kind == 'S' ? 6 : 25) == 0 ? risky : harmless;
            string text = Expand(options[random.Next(options.Length)], depth + 1);
            return kind == 'S' ? $"{text}{(text.EndsWith(';') ? "" : ";")}" : text;
        }
    }
}
