using Threaded.Tests.Support;

namespace Threaded.Tests.Scripting;

public sealed class ScriptDurabilityTests() : ScriptTest
{
    private static string Returning(string function, string text) => $"redis.register_function('{function}', function() return '{text}' end)";

    [Fact]
    public void Dumps_pass_between_Threaded_and_Redis()
    {
        using var redis = ServerProcess.Redis();
        using RespClient peer = redis.Connect();
        Load("ours", Returning("first", "from Threaded"));
        peer.Call("FUNCTION", "LOAD", $"#!lua name=theirs\n{Returning("second", "from Redis")}");
        byte[] theirs = peer.Call("FUNCTION", "DUMP").Bytes;

        Assert.Equal("+OK", peer.Call("FUNCTION", "RESTORE", Client.Call("FUNCTION", "DUMP").Bytes).ToString());
        Assert.Equal("+OK", Client.Call("FUNCTION", "RESTORE", theirs).ToString());
        peer.Expect("FCALL first 0 => from Threaded");
        Client.Expect("FCALL second 0 => from Redis");
    }

    [Fact]
    public void A_restore_follows_its_policy_and_is_all_or_nothing()
    {
        Load("a", Returning("fa", "old"));
        Load("b", Returning("fb", "old"));
        byte[] payload = Client.Call("FUNCTION", "DUMP").Bytes;
        string Restore(byte[] bytes, string policy) => Client.Call("FUNCTION", "RESTORE", bytes, policy).ToString();
        Client.Expect("FUNCTION FLUSH => +OK");
        Load("b", Returning("fb", "new"));
        Load("c", Returning("fc", "new"));

        Assert.Equal("-ERR Library b already exists", Restore(payload, "APPEND"));
        Assert.Equal("-ERR DUMP payload version or checksum are wrong", Restore(payload[1..], "FLUSH"));
        Client.Expect("FCALL fa 0 => -ERR Function not found\nFCALL fb 0 => new");
        Assert.Equal("+OK", Restore(payload, "REPLACE"));
        Client.Expect("FCALL fb 0 => old\nFCALL fc 0 => new");
        Assert.Equal("+OK", Restore(payload, "FLUSH"));
        Client.Expect("FCALL fa 0 => old\nFCALL fc 0 => -ERR Function not found");
    }

    [Fact]
    public void Libraries_are_saved_in_snapshots()
    {
        Load("kept", Returning("recall", "saved"));
        Client.Expect("SAVE => +OK");

        using var restarted = new TestServer("--dir", Server.Directory);
        using RespClient client = restarted.Connect();
        client.Expect("FCALL recall 0 => saved");
    }

    [Fact]
    public void The_log_gets_effects_and_libraries_but_never_half_a_script()
    {
        using var folder = new TempDirectory();
        string[] options = ["--dir", folder.Path, "--appendonly", "yes", "--busy-reply-threshold", "5"];
        using (var server = new TestServer(options))
        {
            using RespClient client = server.Connect(), other = server.Connect();
            client.Call("FUNCTION", "LOAD", $"#!lua name=kept\n{Returning("recall", "logged")}");
            client.Call("EVAL", """
                redis.call('set', 'a', 1)
                redis.set_repl(redis.REPL_NONE) redis.call('set', 'private', 1)
                redis.set_repl(redis.REPL_REPLICA) redis.call('set', 'replicated', 1)
                redis.set_repl(redis.REPL_AOF) redis.call('select', 2) redis.call('set', 'b', 2)
                error('after the writes')
                """, 0);
            client.Send("EVAL", "redis.call('set', 'half', 1) while true do end", 0);
            Eventually.True(() => other.Call("PING").IsError, "the script to be overdue");
            other.Send("SHUTDOWN", "NOSAVE");
            Assert.True(client.IsClosedByServer());
        }

        string log = File.ReadAllText(Directory.GetFiles(folder.PathOf("appendonlydir"), "*.incr.aof").Single());
        string[] words = [.. log.Split("\r\n").Where(line => line is not ['*' or '$', ..])];
        Assert.EndsWith("MULTI set a 1 SELECT 2 set b 2 EXEC ", string.Join(' ', words), StringComparison.OrdinalIgnoreCase);
        using var restarted = new TestServer(options);
        using RespClient reader = restarted.Connect();
        reader.Expect("FCALL recall 0 => logged\nMGET a private replicated half => [1, nil, nil, nil]");
    }
}
