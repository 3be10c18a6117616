using Threaded.Tests.Support;

namespace Threaded.Tests.Core;

/// <summary>Atomicity and order across shards, with more IO threads than a small machine has cores.</summary>
public sealed class ConcurrencyTests
{
    private const int Rounds = 150;
    private const int Depth = 16;

    private static readonly string[] Keys = [.. Enumerable.Range(0, 8).Select(number => $"key:{number}")];

    public static TheoryData<string, int> Modes => new() { { "auto", 0 }, { "auto", 3 }, { "epoll", 0 }, { "dotnetty", 2 } };

    [Theory]
    [MemberData(nameof(Modes))]
    public void MSET_and_MGET_are_atomic_and_opposite_key_orders_do_not_deadlock(string backend, int workers)
    {
        using TestServer server = Start(backend, workers);
        Assert.True(Keys.Select(key => server.Context.Shards.IndexOf(System.Text.Encoding.ASCII.GetBytes(key))).Distinct().Count() >= 4);

        Concurrently.Run(server, clients: 8, (client, id) =>
        {
            string[] keys = id % 2 == 0 ? Keys : [.. Keys.Reverse()];
            for (int round = 0; round < Rounds; round++)
            {
                Reply[] replies = client.Pipeline(Enumerable.Range(0, Depth).Select(step => step % 2 == 0
                    ? ["MSET", .. keys.SelectMany(key => new[] { key, $"{id}:{round}:{step}" })]
                    : (object[])["MGET", .. keys]));
                foreach (Reply read in replies.Where(reply => reply.Type == '*')) Assert.Single(read.Texts.Distinct());
            }
        });
    }

    [Theory]
    [MemberData(nameof(Modes))]
    public void RENAME_never_shows_both_names_or_neither(string backend, int workers)
    {
        using TestServer server = Start(backend, workers);
        using (RespClient setup = server.Connect()) setup.Call("SET", Keys[0], "token");

        Concurrently.Run(server, clients: 8, (client, id) =>
        {
            var random = new Random(id);
            for (int round = 0; round < Rounds; round++)
            {
                Reply[] replies = client.Pipeline(Enumerable.Range(0, Depth).Select(step => step % 2 == 0
                    ? ["RENAME", Keys[random.Next(Keys.Length)], Keys[random.Next(Keys.Length)]]
                    : (object[])["MGET", .. Keys]));
                foreach (Reply read in replies.Where(reply => reply.Type == '*')) Assert.Equal("token", Assert.Single(read.Items, item => !item.IsNull).Text);
            }
        });
    }

    [Theory]
    [MemberData(nameof(Modes))]
    public void Whoever_sees_a_pipelined_write_also_sees_the_ones_before_it(string backend, int workers)
    {
        using TestServer server = Start(backend, workers);
        Concurrently.Run(server, clients: 6, (client, id) =>
        {
            for (int round = 0; round < 2 * Rounds; round++)
            {
                // The writer counts each key up in order, and readers look in the opposite order, one key at a time.
                if (id == 0)
                {
                    client.Pipeline(Enumerable.Repeat(Keys, 4).SelectMany(keys => keys).Select(key => (object[])["INCR", key]));
                    continue;
                }
                long[] seen = [.. client.Pipeline(Keys.Reverse().Select(key => (object[])["GET", key])).Select(reply => reply.IsNull ? 0 : long.Parse(reply.Text))];
                Assert.Equal(seen.Order(), seen);
            }
        });
    }

    [Theory]
    [MemberData(nameof(Modes))]
    public void No_increment_of_one_hot_key_is_lost_or_repeated(string backend, int workers)
    {
        using TestServer server = Start(backend, workers);
        var seen = new System.Collections.Concurrent.ConcurrentBag<long>();
        Concurrently.Run(server, clients: 8, (client, _) =>
        {
            for (int round = 0; round < Rounds; round++)
            {
                long[] values = [.. client.Pipeline(Enumerable.Repeat<object[]>(["INCR", "hot"], Depth)).Select(reply => reply.Integer)];
                Assert.Equal(values.Order(), values);
                foreach (long value in values) seen.Add(value);
            }
        });
        Assert.Equal(Enumerable.Range(1, 8 * Rounds * Depth).Select(number => (long)number), seen.Order());
    }

    private static TestServer Start(string backend, int workers) =>
        new("--io-threads", "4", "--worker-threads", $"{workers}", "--io-backend", backend, "--shards", "8");
}
