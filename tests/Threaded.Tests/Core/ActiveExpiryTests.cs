using Threaded.Engine.Data;
using Threaded.Protocol;
using Threaded.Tests.Support;
using Threaded.Workers;

namespace Threaded.Tests.Core;

public sealed class ActiveExpiryTests
{
    [Fact]
    public void A_shard_that_is_held_delays_only_its_own_keys()
    {
        using var test = new ObservedServer("--shards", "8", "--hz", "100");
        string[] keys = Fill(test, 4000);
        int[] held = [0, 5];
        int elsewhere = keys.Count(key => !held.Contains(test.Server.Context.Shards.IndexOf(ByteText.Encode(key))));
        ShardSet shards = default;
        foreach (int shard in held) shards.Add(shard);

        using (var access = new BackgroundKeyspace(test.Server.Context))
        using (access.Enter(shards))
        {
            test.Clock.Advance(2000);
            Eventually.Equal(elsewhere, () => Expired(test));
        }
        Eventually.Equal(keys.Length, () => Expired(test));
    }

    [Fact]
    public void A_shard_that_is_never_idle_is_swept_by_a_helper_that_queues_for_it()
    {
        using var test = new ObservedServer("--shards", "1", "--hz", "100");
        using var access = new BackgroundKeyspace(test.Server.Context);
        int written = 0;
        // The background thread may get there first once the turn is free, so this can take several tries.
        Eventually.True(
            () =>
            {
                written += Fill(test, 10).Length;
                using (access.Enter(ShardSet.Of(0)))
                {
                    test.Clock.Advance(2000);
                    Eventually.True(() => test.Server.Context.Actors.ClaimantsOf(0) > 1, "the helper to queue");
                }
                Eventually.Equal(written, () => Expired(test));
                return test.Server.Context.Threads.Io.Any(thread => thread.Keyspace.Statistics.ExpiredKeys > 0);
            },
            "an IO thread to have expired keys");
    }

    [Fact]
    public void Every_io_thread_helps_when_the_background_thread_falls_behind_and_each_key_is_logged_once()
    {
        // A cycle gives the background thread only half a millisecond.
        using var test = new ObservedServer("--io-threads", "3", "--shards", "16", "--hz", "500");
        var logged = new List<string>();
        var expected = new List<string>();
        Eventually.True(
            () =>
            {
                string[] keys = Fill(test, 30_000);
                expected.AddRange(keys.Select(key => $"DEL {key}"));
                test.Clock.Advance(2000);
                Eventually.Equal(":0", () => test.Client.Run("DBSIZE"));
                Eventually.Equal(expected.Count, () =>
                {
                    logged.AddRange(test.TakeEffects().Where(effect => effect.StartsWith("DEL", StringComparison.Ordinal)));
                    return logged.Count;
                });
                return test.Server.Context.Threads.Io.All(thread => thread.Keyspace.Statistics.ExpiredKeys > 1000);
            },
            "every IO thread to have helped");
        Assert.Equal(expected.Order(StringComparer.Ordinal), logged.Order(StringComparer.Ordinal));
        Assert.NotEqual("0", test.Client.Info("expired_time_cap_reached_count"));
    }

    private static long Expired(ObservedServer test) => test.Server.Context.Statistics.Sum(thread => thread.ExpiredKeys);

    private static string[] Fill(ObservedServer test, int count)
    {
        string[] keys = [.. Enumerable.Range(0, count).Select(number => $"key:{number}")];
        foreach (string[] some in keys.Chunk(1000)) test.Client.Pipeline(some.Select(key => (object[])["SET", key, 1, "PX", 1000]));
        return keys;
    }
}
