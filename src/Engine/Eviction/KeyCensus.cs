using System.Diagnostics;
using System.Runtime.InteropServices;
using Threaded.Storage.Tables;

namespace Threaded.Engine.Eviction;

/// <summary>
/// Where the evictable keys are, so that each has the same chance of being sampled however unevenly shards and databases are
/// filled. The counts are read without turns, and again only now and then.
/// </summary>
internal sealed class KeyCensus(ShardMap shards)
{
    private static readonly long LifetimeTicks = Stopwatch.Frequency / 100;

    private readonly List<(int Shard, int DatabaseIndex)> _places = [];
    private readonly List<long> _runningTotals = [];
    private long _picksLeft;
    private long _takenTicks;

    public static ref readonly HashTable<Record> Evictable(Database database, EvictionPolicy policy) =>
        ref policy < EvictionPolicy.AllkeysLru ? ref database.Expiring : ref database.Keys;

    /// <summary>False if there is no evictable key.</summary>
    public bool TryPick(EvictionPolicy policy, long nowTicks, out (int Shard, int DatabaseIndex) place)
    {
        if (--_picksLeft < 0 || nowTicks - _takenTicks > LifetimeTicks) Take(policy, nowTicks);
        place = default;
        if (_places.Count == 0) return false;
        int index = CollectionsMarshal.AsSpan(_runningTotals).BinarySearch(Random.Shared.NextInt64(_runningTotals[^1]) + 1);
        place = _places[index < 0 ? ~index : index];
        return true;
    }

    public void Invalidate() => _picksLeft = 0;

    private void Take(EvictionPolicy policy, long nowTicks)
    {
        _places.Clear();
        _runningTotals.Clear();
        long total = 0;
        foreach (Shard shard in shards.All)
        {
            for (int index = 0; index < shard.Databases.Length; index++)
            {
                long count = Evictable(shard.Databases[index], policy).Count;
                if (count == 0) continue;
                _places.Add((shard.Index, index));
                _runningTotals.Add(total += count);
            }
        }
        _picksLeft = total / 16;
        _takenTicks = nowTicks;
    }
}
