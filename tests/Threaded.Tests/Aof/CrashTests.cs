using System.Net.Sockets;
using Threaded.Tests.Support;

namespace Threaded.Tests.Aof;

public class CrashTests
{
    [Fact]
    public void Killing_the_process_loses_no_answered_write_and_tears_no_transaction()
    {
        using var folder = new TempDirectory();
        var random = new Random(1);
        long[] answered = new long[Writers.Count];
        foreach (string policy in (string[])["everysec", "no", "always", "everysec", "no"])
        {
            using var server = ServerProcess.Threaded(
                "--dir", folder.Path, "--appendonly", "yes", "--appendfsync", policy, "--io-threads", "2", "--shards", $"{random.Next(2, 40)}",
                "--aof-use-rdb-preamble", policy == "no" ? "no" : "yes");
            using RespClient client = server.Connect();
            Writers.Verify(client, answered);
            using var writers = new Writers(server.Port, waitsForFsync: false);
            writers.RewriteUntil(client, rewrites: 2, moreWrites: random.Next(50, 200));
            server.Kill();
            answered = writers.Stop();
        }
        using TestServer last = AofFiles.Open(folder.Path);
        using RespClient reader = last.Connect();
        Writers.Verify(reader, answered);
    }

    [Theory]
    [InlineData("always")]
    [InlineData("everysec")]
    public void A_power_loss_under_load_loses_nothing_that_was_confirmed(string policy)
    {
        using var test = new FaultyServer("--appendfsync", policy);
        using var writers = new Writers(test.Server.Port, waitsForFsync: policy != "always");
        var random = new Random(2);
        for (int round = 0; round < 12; round++)
        {
            writers.RewriteUntil(test.Client, rewrites: round % 2, moreWrites: random.Next(1, 30));
            long[] confirmed = writers.Confirmed;
            FaultyServer.ExpectAfter(target => test.Disk.CopyAfterPowerLoss(target, round % 3 == 0 ? null : random), client => Writers.Verify(client, confirmed));
        }
    }

    [Fact]
    public void Replaying_the_log_on_one_thread_gives_the_same_data()
    {
        using var test = new FaultyServer("--io-threads", "3", "--shards", "16", "--hz", "200");
        Parallel.For(0, 4, new ParallelOptions { MaxDegreeOfParallelism = 4 }, seed =>
        {
            var random = new Random(seed);
            using RespClient client = test.Server.Connect();
            for (int round = 0; round < 40; round++)
            {
                client.Pipeline(Enumerable.Range(0, 40).SelectMany(_ => RandomUnit(random)).Select(line => (object[])[.. line.Split(' ')]));
                test.Clock.Advance(1);
                if (seed == 0 && round == 15) client.Run("BGREWRITEAOF");
            }
        });
        test.Client.WaitForRewrite();
        // Reading deletes whatever has expired, after which the standing clock expires nothing more.
        string[] expected = DataSet.Describe(test.Client);
        Assert.InRange(expected.Length, 10, 1000);
        using var after = new TempDirectory();
        test.Disk.CopyAfterCrash(after.Path);
        using var replayed = new TestServer(new Server.ServerOptions
        {
            Arguments = ["--dir", after.Path, "--appendonly", "yes", "--io-threads", "1", "--shards", "1"],
            Clock = test.Clock,
        });
        using RespClient reader = replayed.Connect();
        Assert.Equal(expected, DataSet.Describe(reader));
        Assert.DoesNotContain("A command failed", replayed.Log);
    }

    private static string[] RandomUnit(Random random)
    {
        string Command()
        {
            int a = random.Next(6), b = random.Next(6), n = random.Next(1, 30);
            string[] choices =
            [
                $"APPEND s{a} {n}", $"SET s{a} {n} PX {n}", $"MSET s{a} {n} s{b} {a}", $"RENAME s{a} s{b}", $"INCRBYFLOAT f{a} 0.{n}", $"GETEX s{a} PX {n}",
                $"RPUSH l{a} {n} {b}", $"LMOVE l{a} l{b} LEFT RIGHT", $"BLPOP l{a} l{b} 0.001", $"SADD t{a} {n} m{n} {b}", $"SPOP t{a}", $"SUNIONSTORE t{a} t{a} t{b}",
                $"ZINCRBY z{a} 0.{n} m{b}", $"ZUNIONSTORE z{a} 2 z{a} z{b} AGGREGATE MAX", $"HINCRBY h{a} f{b} {n}", $"HPEXPIRE h{a} {n} FIELDS 1 f{b}",
                $"XADD x{a} MAXLEN 5 * f {n}", $"PEXPIRE l{a} {n}", $"MOVE t{a} {b % 2}", $"SELECT {a % 2}", n == 1 ? "SWAPDB 0 1" : $"COPY z{a} z{b} REPLACE",
            ];
            return choices[random.Next(choices.Length)];
        }
        return random.Next(8) == 0 ? ["MULTI", Command(), Command(), Command(), "EXEC"] : [Command()];
    }

    /// <summary>Clients that each raise several counters, in different shards, in one transaction after another.</summary>
    private sealed class Writers : IDisposable
    {
        public const int Count = 4;
        private const int KeysEach = 5;

        private readonly long[] _confirmed = new long[Count];
        private readonly Task[] _tasks;
        private long _writes;
        private volatile bool _isStopping;

        public Writers(int port, bool waitsForFsync) =>
            _tasks = [.. Enumerable.Range(0, Count).Select(index => Task.Factory.StartNew(() => Write(port, index, waitsForFsync), TaskCreationOptions.LongRunning))];

        public long[] Confirmed => [.. _confirmed];

        public static void Verify(RespClient client, long[] confirmed)
        {
            for (int index = 0; index < Count; index++)
            {
                Reply values = client.Call(["MGET", .. KeysOf(index)]);
                long value = Assert.Single(values.Items.Select(item => item.IsNull ? 0 : long.Parse(item.Text)).Distinct());
                Assert.InRange(value, confirmed[index], long.MaxValue);
            }
        }

        /// <summary>Keeps rewrites going until some have begun and the writers have got further.</summary>
        public void RewriteUntil(RespClient client, int rewrites, int moreWrites)
        {
            long goal = Interlocked.Read(ref _writes) + moreWrites;
            Eventually.True(() =>
            {
                if (client.Run("BGREWRITEAOF").EndsWith("started", StringComparison.Ordinal)) rewrites--;
                return rewrites <= 0 && Interlocked.Read(ref _writes) >= goal;
            }, "the writers and rewrites to get on");
        }

        public long[] Stop()
        {
            _isStopping = true;
            Task.WaitAll(_tasks);
            return Confirmed;
        }

        public void Dispose() => Stop();

        private static IEnumerable<string> KeysOf(int writer) => Enumerable.Range(0, KeysEach).Select(key => $"counter:{writer}:{key}");

        private void Write(int port, int index, bool waitsForFsync)
        {
            try
            {
                using var client = new RespClient(port);
                while (!_isStopping)
                {
                    long value = client.Pipeline([["MULTI"], .. KeysOf(index).Select(key => new object[] { "INCR", key }), ["EXEC"]])[^1][0].Integer;
                    if (waitsForFsync) client.Expect("WAITAOF 1 0 0 => [:1, :0]");
                    Volatile.Write(ref _confirmed[index], value);
                    Interlocked.Increment(ref _writes);
                }
            }
            catch (Exception failure) when (failure is IOException or SocketException)
            {
                // The server has been killed.
            }
        }
    }
}
