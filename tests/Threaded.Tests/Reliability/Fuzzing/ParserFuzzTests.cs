using System.Net.Sockets;
using System.Text.RegularExpressions;
using Threaded.Configuration;
using Threaded.Engine.Table;
using Threaded.Persistence.Loading;
using Threaded.Persistence.Rdb;
using Threaded.Protocol;
using Threaded.Server;
using Threaded.Tests.Aof;
using Threaded.Tests.Differential;
using Threaded.Tests.Rdb;
using Threaded.Tests.Support;

namespace Threaded.Tests.Reliability.Fuzzing;

/// <summary>Damaged input gets its own kind of error or is accepted. It never gets an internal error, and misuses no memory.</summary>
public sealed class ParserFuzzTests
{
    private static readonly string[] Small = ["--proto-max-bulk-len", "1mb", "--rdbcompression", "no", "--stream-node-max-entries", "3", "--shards", "2"];

    [Fact]
    public void Requests() => Effort.ForSeeds(1, 10, seed =>
    {
        using var test = new CheckedServer(Small);
        var random = new Random(seed);
        var commands = new WildCommands(test.Server, seed);
        for (int round = 0; round < Effort.Pick(200, 1000); round++)
        {
            string family = random.Choose(CommandGenerator.Groups);
            IEnumerable<byte[]> requests = Enumerable.Range(0, 6).SelectMany(_ => commands.NextUnit(family))
                .Select(words => random.Next(3) == 0 ? ByteText.Encode($"{string.Join(' ', words)}\r\n") : RespClient.Encode(words));
            using RespClient client = test.Server.Connect();
            SendAndDrain(client, [.. requests.SelectMany(request => random.Next(3) == 0 ? random.Mutate(request) : request)]);
        }
        Eventually.Equal("1", () => test.Client.Info("connected_clients"));
        test.ExpectSound();
    });

    [Fact]
    public void Commands_that_change_the_connection_or_look_at_the_server() => Effort.ForSeeds(1, 10, seed =>
    {
        string[] groups = ["connection", "pubsub", "transactions", "scripting"], others = ["command", "info", "memory", "slowlog", "latency", "monitor", "role", "time"];
        using var test = new CheckedServer(Small);
        Command[] commands =
        [
            .. test.Server.Context.Commands.All.Where(command =>
                (groups.Contains(command.Group) || others.Contains(command.Name.Split('|')[0])) && command.Name is not ("client|kill" or "client|pause")),
        ];
        var random = new Random(seed);
        var generator = new CommandGenerator(seed);
        var data = new WildCommands(test.Server, seed);
        object[] Next() => [.. generator.Next(random.Choose(commands)).Select((word, at) => at > 1 && random.Next(8) == 0 ? random.Choose(Mutation.Extremes) : word)];
        for (int round = 0; round < Effort.Pick(100, 1000); round++)
        {
            using RespClient client = test.Server.Connect();
            SendAndDrain(client, [.. Enumerable.Range(0, 30).SelectMany(_ => random.Next(4) == 0 ? data.NextUnit("string") : [Next()]).SelectMany(RespClient.Encode)]);
        }
        Eventually.Equal("1", () => test.Client.Info("connected_clients"));
        foreach (string field in (string[])["blocked_clients", "total_watched_keys", "pubsub_channels", "pubsub_patterns", "tracking_clients"]) Eventually.Equal("0", () => test.Client.Info(field));
        test.ExpectSound();
    });

    [Fact]
    public void Restored_values_and_the_commands_that_then_use_them() => Effort.ForSeeds(1, 15, seed =>
    {
        using var test = new CheckedServer(Small);
        var random = new Random(seed);
        var commands = new WildCommands(test.Server, seed);
        int accepted = 0;
        foreach (string family in CommandGenerator.Groups[..^1])
        {
            string[] keys = [.. Enumerable.Range(0, 3).Select(number => $"{family}:{number}")];
            test.Client.Pipeline([.. Enumerable.Range(0, 400).SelectMany(_ => commands.NextUnit(family)), ["SELECT", 0]]);
            byte[][] values = [.. keys.Select(key => test.Client.Call("DUMP", key).Bytes).Where(payload => payload.Length is > 10 and < 20_000).Select(payload => payload[..^10])];
            for (int round = 0; round < Effort.Pick(40, 200) && values.Length > 0; round++)
            {
                int restored = test.Client.Pipeline([["SELECT", 0], .. keys.Select(key => (object[])["RESTORE", key, 0, RdbBytes.Payload(random.Mutate(random.Choose(values))), "REPLACE"])])
                    .Skip(1).Count(reply => !reply.IsError);
                accepted += restored;
                if (restored == 0) continue;
                test.Client.Pipeline(Enumerable.Range(0, 20).SelectMany(_ => commands.NextUnit(family)));

                // Whatever was let in must load again, or the next start would fail.
                foreach (Reply dump in test.Client.Pipeline(keys.Select(key => (object[])["DUMP", key])).Where(dump => !dump.IsNull))
                {
                    if (test.Client.Call("RESTORE", "again", 0, dump.Bytes, "REPLACE").IsError) Assert.Fail($"A {family} does not load: {Convert.ToHexString(dump.Bytes)}");
                }
            }
        }
        Assert.InRange(accepted, 30, int.MaxValue);
        test.ExpectSound();
    });

    [Fact]
    public void Snapshot_files_without_a_checksum() => Effort.ForSeeds(1, 10, seed =>
    {
        using var test = new CheckedServer([.. Small, "--rdbchecksum", "no"]);
        FillSmall(test.Client);
        test.Client.Expect("SAVE => +OK");
        byte[] sound = File.ReadAllBytes(Path.Combine(test.Server.Directory, "dump.rdb"));
        var random = new Random(seed);
        int refused = 0, rounds = Effort.Pick(150, 1000);
        for (int round = 0; round < rounds; round++)
        {
            try
            {
                test.Server.Context.Services.Get<RdbLoader>().Load(new MemoryStream(random.Mutate(sound)), new LoadOptions { SwapsIn = true });
                Assert.DoesNotMatch("^-", test.Client.Run("DEBUG DIGEST"));
            }
            catch (RdbException)
            {
                refused++;
            }
        }
        Assert.InRange(refused, 1, rounds - 1);
        test.ExpectSound();
    });

    [Fact]
    public void Append_only_files_and_their_manifest() => Effort.ForSeeds(1, 4, seed =>
    {
        byte[] log = AofFiles.Encode(
            "#TS:1800000000 | SELECT 0 | SET a 1 PXAT 1900000000000 | MULTI | RPUSH l 1 2 | SELECT 3 | HSET h f v | EXEC | XADD x 1-1 f v | XGROUP CREATE x g 0 | "
            + "XCLAIM x g c 0 1-1 TIME 5 RETRYCOUNT 1 FORCE JUSTID LASTID 1-1 | ZADD z 1 a | HPEXPIREAT h 1900000000000 FIELDS 1 f");
        var random = new Random(seed);
        for (int round = 0; round < Effort.Pick(15, 150); round++)
        {
            using var folder = new TempDirectory();
            AofFiles.Write(folder.Path, round % 5 == 0 ? log : random.Mutate(log));
            string manifest = AofFiles.PathOf(folder.Path, AofFiles.Manifest);
            if (round % 5 == 0) File.WriteAllBytes(manifest, random.Mutate(File.ReadAllBytes(manifest)));
            string[] before = AofFiles.Fingerprint(folder.Path);
            try
            {
                using var loaded = new CheckedServer([.. Small, "--dir", folder.Path, "--appendonly", "yes", "--appendfsync", "no", "--io-threads", "1"]);
                loaded.ExpectSound();
            }
            catch (StartupException)
            {
                Assert.Equal(before, AofFiles.Fingerprint(folder.Path));
            }
        }
    });

    /// <summary>The server is never started, so no value leads to a socket or a file.</summary>
    [Fact]
    public void Config_lines() => Effort.ForSeeds(1, 10, seed =>
    {
        using var server = new RunningServer(ServerBuilder.Build(new ServerOptions { Output = TextWriter.Null }));
        SettingRegistry settings = server.Context.Services.Get<SettingRegistry>();
        var random = new Random(seed);
        int refused = 0;
        foreach (Setting setting in settings.All.Where(setting => setting.Name is not ("dir" or "logfile" or "loadmodule")))
        {
            for (int round = 0; round < Effort.Pick(12, 100); round++)
            {
                string value = random.Choose(setting.DefaultText, $"\"{setting.DefaultText}\"", random.Choose(Mutation.Extremes) + random.Choose("", "", "gb", "k", "%"));
                try
                {
                    new ConfigLoader(settings).Load([.. ByteText.Encode($"{setting.Name} "), .. round % 3 == 0 ? ByteText.Encode(value) : random.Mutate(ByteText.Encode(value))], "the test");
                    Assert.NotNull(setting.Text);
                }
                catch (StartupException)
                {
                    refused++;
                }
            }
        }
        Assert.InRange(refused, 100, int.MaxValue);
    });

    [Fact]
    public void Acl_rules_which_must_read_back_as_they_are_listed() => Effort.ForSeeds(1, 10, seed =>
    {
        using var test = new CheckedServer(Small);
        string[] rules =
        [
            "on", "off", ">secret", "<secret", $"#{new string('a', 64)}", "nopass", "~key:*", "%R~read[a-c]", "%RW~both", "allkeys", "resetkeys", "&news.*", "resetchannels",
            "+@all", "-@write", "+get", "-config|set", "+select|0", "(+set ~other:* &c)", "(%W~a", "-@all)", "clearselectors", "reset", "skip-sanitize-payload",
        ];
        string Listed(string user) => test.Client.Call("ACL", "LIST").Texts.Single(line => line.StartsWith($"user {user} ", StringComparison.Ordinal))[$"user {user} ".Length..];
        var random = new Random(seed);
        int accepted = 0;
        for (int round = 0; round < Effort.Pick(300, 2000); round++)
        {
            byte[][] chosen = [.. Enumerable.Range(0, random.Next(1, 5)).Select(_ => ByteText.Encode(random.Choose(rules))).Select(rule => random.Next(3) == 0 ? random.Mutate(rule) : rule)];
            if (test.Client.Call(["ACL", "SETUSER", "first", .. chosen]).IsError) continue;
            accepted++;
            string listed = Listed("first");
            // The listed form cannot tell a selector's pattern that ends in a parenthesis from the selector's end.
            if (!Regex.IsMatch(listed, @"\(.*[~&]\S*\) "))
            {
                Assert.Equal($"{listed} +OK", $"{listed} {test.Client.Call(["ACL", "SETUSER", "again", .. listed.Split(' ')])}");
                Assert.Equal(listed, Listed("again"));
            }
            test.Client.Call("ACL", "DRYRUN", "first", "SET", "key:1", "value");
            test.Client.Call("ACL", "DELUSER", "again", round % 5 == 0 ? "first" : "nobody");
        }
        Assert.InRange(accepted, 30, int.MaxValue);
        test.ExpectSound();
    });

    [Fact]
    public void Lua_source_patterns_and_codecs() => Effort.ForSeeds(1, 10, seed =>
    {
        using var test = new CheckedServer(Small);
        const string Value = "{1, -2.5, 70000, -2^40, 'text', {a = {true, false}}, string.rep('x', 40)}";
        (string Script, byte[] Input)[] targets =
        [
            ("cjson.encode(cjson.decode(ARGV[1]))", """{"a":[1,-2.5e3,null,true],"b":"\u00e9\ud83d\ude00\n","c":{"d":{}}}"""u8.ToArray()),
            ("cmsgpack.pack(cmsgpack.unpack(ARGV[1]))", test.Client.Call("EVAL", $"return cmsgpack.pack({Value})", 0).Bytes),
            ("struct.unpack(ARGV[1], string.rep('\\3', 80) .. '\\0')", ">!4bBhHi3I8c2dfxBc0s"u8.ToArray()),
            ("struct.size(ARGV[1])", "<!8bi4c10dx"u8.ToArray()),
            ("string.gsub('a(b)c 12 key=value', ARGV[1], '%1')", "(%a+)%b()[^%s]-%f[%w]()(%d?)%1*.$"u8.ToArray()),
            ("string.format(ARGV[1], 1, 2.5, 'text', 65, 3)", "%5d %-8.3f %q %c %#x%%"u8.ToArray()),
            ("type(loadstring(ARGV[1]))", ByteText.Encode($"local t = {Value} for i = 1, #t do t[i] = function(...) return i .. [[x]], 0x1F end end --[=[ c ]=] repeat until '\\65'")),
        ];
        var random = new Random(seed);
        foreach ((string script, byte[] input) in targets)
        {
            Reply[] replies = test.Client.Pipeline(Enumerable.Range(0, Effort.Pick(200, 2000)).Select(_ => (object[])["EVAL", $"local result = {script} return 1", 0, random.Mutate(input)]));
            Assert.Contains(replies, reply => !reply.IsError);
        }
        test.ExpectSound();
    });

    private static void FillSmall(RespClient client)
    {
        DataSet.Fill(client);
        client.Expect("""
            HPEXPIRE hash 99999 FIELDS 1 f => [:1]
            DEL long-list large-set large-scores large-hash long-text => :5
            """);
    }

    private static void SendAndDrain(RespClient client, byte[] bytes)
    {
        try
        {
            client.Socket.Send(bytes);
            client.Socket.Shutdown(SocketShutdown.Send);
            for (byte[] replies = new byte[16 * 1024]; client.Socket.Receive(replies) > 0;) { }
        }
        catch (SocketException failure) when (failure.SocketErrorCode != SocketError.TimedOut)
        {
            // A protocol error closes the connection while bytes are still on their way.
        }
    }
}
