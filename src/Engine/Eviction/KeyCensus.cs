using System.Diagnostics;
using System.Runtime.InteropServices;
using Threaded.Storage.Tables;

namespace Threaded.Engine.Eviction;

/// <summary>
/// Where the evictable keys are, so that each has the same chance of being sampled however unevenly shards and databases are
/// filled. The counts are read without turns, and again only now and then.
/// </summary>
internal sealed class KeyCensus(ShardMap shards, KeyCounts totals)
{
    private const int CrowdedDivisor = 4;

    /// <summary>After this many random picks have all been busy, the rest are searched in order.</summary>
    private const int MostDraws = 8;

    private static readonly long LifetimeTicks = Stopwatch.Frequency / 100;

    private readonly List<(int Shard, int DatabaseIndex)> _places = [];
    private readonly List<long> _runningTotals = [];
    private readonly long[] _keysInShard = new long[shards.All.Length];
    private long _picksLeft;
    private long _takenTicks;

    public static ref readonly HashTable<Record> Evictable(Database database, EvictionPolicy policy) =>
        ref policy < EvictionPolicy.AllkeysLru ? ref database.Expiring : ref database.Keys;

    /// <summary>Whether a shard has so many of the evictable keys that passing over it would make the others lose keys that are worth keeping.</summary>
    public bool IsCrowded(int shard) => _runningTotals.Count != 0 && _keysInShard[shard] * CrowdedDivisor > _runningTotals[^1];

    /// <summary>False if there is no evictable key outside the <paramref name="busy"/> shards.</summary>
    public bool TryPick(EvictionPolicy policy, long nowTicks, in ShardSet busy, out (int Shard, int DatabaseIndex) place)
    {
        if (--_picksLeft < 0 || nowTicks - _takenTicks > LifetimeTicks) Take(policy, nowTicks);
        place = default;
        if (_places.Count == 0) return false;
        int index = 0;
        for (int draw = 0; draw < MostDraws + _places.Count; draw++)
        {
            index = draw < MostDraws ? Draw() : (index + 1) % _places.Count;
            if (!busy.Contains((place = _places[index]).Shard)) return true;
        }
        return false;
    }

    public void Invalidate() => _picksLeft = 0;

    private bool HasEvictableKeys(EvictionPolicy policy) =>
        totals.Describe(own: null) is { Length: > 0 } databases
        && (policy >= EvictionPolicy.AllkeysLru || Array.Exists(databases, database => database.Figures.Expiring > 0));

    private int Draw()
    {
        int index = CollectionsMarshal.AsSpan(_runningTotals).BinarySearch(Random.Shared.NextInt64(_runningTotals[^1]) + 1);
        return index < 0 ? ~index : index;
    }

    private void Take(EvictionPolicy policy, long nowTicks)
    {
        // With nothing to evict, each refused write asks again, which must not cost a look at every shard.
        if (_places.Count == 0 && !HasEvictableKeys(policy)) return;
        _places.Clear();
        _runningTotals.Clear();
        long total = 0;
        foreach (Shard shard in shards.All)
        {
            long before = total;
            for (int index = 0; index < shard.Databases.Length; index++)
            {
                long count = Evictable(shard.Databases[index], policy).Count;
                if (count == 0) continue;
                _places.Add((shard.Index, index));
                _runningTotals.Add(total += count);
            }
            _keysInShard[shard.Index] = total - before;
        }
        _picksLeft = total / 16;
        _takenTicks = nowTicks;
    }
}
