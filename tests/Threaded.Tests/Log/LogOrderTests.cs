using System.Text.RegularExpressions;
using Threaded.Protocol;
using Threaded.Tests.Aof;
using Threaded.Tests.Support;

namespace Threaded.Tests.Log;

public sealed class LogOrderTests
{
    private const int Clients = 6, Rounds = 30, PerRound = 120;

    [Theory]
    [InlineData(0)]
    [InlineData(3)]
    public void Staged_writes_replay_to_the_same_data_and_keep_each_connections_order(int workers)
    {
        using var server = new TestServer("--io-threads", "4", "--worker-threads", $"{workers}", "--shards", "8", "--appendonly", "yes", "--appendfsync", "no");
        using (new Shuffler(server)) Concurrently.Run(server, Clients, Write);

        string logged = ByteText.Decode(File.ReadAllBytes(AofFiles.LastIncrement(server.Directory)));
        for (int id = 0; id < Clients; id++)
        {
            IEnumerable<int> numbers = Regex.Matches(logged, $@"<{id}:(\d+)>").Select(match => int.Parse(match.Groups[1].Value));
            Assert.Equal(Enumerable.Range(0, Rounds * PerRound), numbers);
        }
        using RespClient client = server.Connect();
        string digest = client.Run("DEBUG DIGEST");
        client.Expect("DEBUG LOADAOF => +OK");
        Assert.Equal(digest, client.Run("DEBUG DIGEST"));
    }

    [Fact]
    public void A_pipeline_sees_the_offset_of_its_own_writes()
    {
        using var server = new TestServer("--appendonly", "yes");
        using RespClient client = server.Connect();
        Reply[] replies = client.Pipeline([["SET", "a", "1"], ["ROLE"], ["SET", "b", "2"], ["WAITAOF", 1, 0, 0]]);
        Assert.Equal(RespClient.Encode("SELECT", 0).Length + RespClient.Encode("SET", "a", "1").Length, replies[1][1].Integer);
        Assert.Equal("[:1, :0]", replies[3].ToString());
    }

    // No two of these commute, and each carries its client's next number.
    private static void Write(RespClient client, int id)
    {
        var random = new Random(id);
        string Key(string kind) => $"{kind}{random.Next(6)}";
        object[] Next(int number) => random.Next(6) switch
        {
            0 => ["MSET", Key("text"), $"<{id}:{number}>", Key("text"), id, Key("text"), id, Key("text"), id],
            1 => ["RPUSH", Key("list"), $"<{id}:{number}>"],
            2 => ["EVAL", "redis.call('RPUSH', 'li' .. ARGV[1], ARGV[2]) redis.call('APPEND', ARGV[3], '.')", 0, Key("st"), $"<{id}:{number}>", Key("text")],
            3 when number % 50 == 0 => ["SET", Key("text"), $"<{id}:{number}>".PadRight(20_000)],
            _ => ["APPEND", Key("text"), $"<{id}:{number}>"],
        };
        for (int round = 0; round < Rounds; round++)
        {
            Assert.DoesNotContain(client.Pipeline([.. Enumerable.Range(round * PerRound, PerRound).Select(Next)]), reply => reply.ToString().StartsWith('-'));
        }
    }
}
