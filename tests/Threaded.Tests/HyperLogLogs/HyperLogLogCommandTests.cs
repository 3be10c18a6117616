using Threaded.Tests.Support;

namespace Threaded.Tests.HyperLogLogs;

public sealed class HyperLogLogCommandTests
{
    [Fact]
    public void Bytes_and_counts_match_a_real_Redis()
    {
        using var server = new TestServer();
        using var redis = ServerProcess.Redis();
        using RespClient ours = server.Connect(), theirs = redis.Connect();
        var random = new Random(6);
        for (int round = 0; round < 400; round++)
        {
            string key = $"h{random.Next(5)}", other = $"h{random.Next(5)}";
            object[] command = random.Next(12) switch
            {
                0 => ["PFMERGE", key, other],
                1 => ["DEL", key],
                2 => ["PFCOUNT", key, other],
                3 or 4 => ["PFCOUNT", key],
                _ => ["PFADD", key, .. Enumerable.Range(0, random.Next(150)).Select(_ => $"{random.NextInt64() >> random.Next(60)}")],
            };
            Assert.Equal(theirs.Call(command).ToString(), ours.Call(command).ToString());
            Assert.Equal(Convert.ToHexString(theirs.Call("GET", key).Bytes), Convert.ToHexString(ours.Call("GET", key).Bytes));
        }
    }

    [Fact]
    public void Other_strings_are_refused_and_left_alone()
    {
        using var server = new TestServer();
        using RespClient client = server.Connect();
        client.Expect("""
            SET text hello => +OK
            PFADD text a => -WRONGTYPE Key is not a valid HyperLogLog string value.
            PFADD h a => :1
            APPEND h junk => :25
            PFCOUNT h => -INVALIDOBJ Corrupted HLL object detected
            PFMERGE out h => -INVALIDOBJ Corrupted HLL object detected
            EXISTS out => :0
            CONFIG SET hll-sparse-max-bytes 28 => +OK
            PFADD h b c d e => -INVALIDOBJ Corrupted HLL object detected
            STRLEN h => :25
            """);
    }

    [Fact]
    public void Debugging_commands_work()
    {
        using var server = new TestServer();
        using RespClient client = server.Connect();
        client.Expect("""
            PFADD h => :1
            PFDEBUG DECODE h => Z:16384
            PFADD h a => :1
            PFDEBUG ENCODING h => +sparse
            PFDEBUG TODENSE h => :1
            PFDEBUG ENCODING h => +dense
            PFCOUNT h => :1
            PFDEBUG GETREG none => -ERR The specified key does not exist
            PFSELFTEST => +OK
            """);
        Assert.Single(client.Call("PFDEBUG", "GETREG", "h").Items, register => register.Integer != 0);
    }

    [Fact]
    public void Caching_a_count_is_propagated_once_and_is_no_keyspace_event()
    {
        using var observed = new ObservedServer();
        observed.ExpectReports("PFADD h a", "new; pfadd", "PFADD h a");
        observed.ExpectReports("PFADD h a", "", "");
        observed.Client.Run("PFCOUNT h");
        observed.Client.Run("PFCOUNT h");
        Assert.Equal(["PFCOUNT h"], observed.TakeEffects());

        observed.Client.Expect("CONFIG SET notify-keyspace-events EA => +OK");
        using RespClient subscriber = observed.Server.Connect();
        subscriber.Call("PSUBSCRIBE", "*");
        observed.Client.Pipeline([["PFMERGE", "h"], ["PFCOUNT", "h"], ["DEL", "h"]]);
        Assert.Equal(["__keyevent@0__:pfadd", "__keyevent@0__:del"], new[] { subscriber.Read()[2].Text, subscriber.Read()[2].Text });
    }
}
