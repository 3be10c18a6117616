using System.Diagnostics;
using Threaded.Storage.Tables;

namespace Threaded.Engine.Eviction;

internal enum EvictionOutcome
{
    UnderLimit,
    OutOfTime,

    /// <summary>A turn that it needs is taken, or a snapshot still needs the key.</summary>
    Busy,
    NothingToEvict,
}

/// <summary>
/// One thread's eviction. Each round samples one shard into a pool that spans all of them, then evicts the pool's best. It never waits
/// for a turn: it uses those that its job holds, borrows idle ones one at a time, and stops at a busy one, where it goes on next time.
/// </summary>
internal sealed class Evictor(Keyspace keyspace)
{
    private const int RoundsPerClockReading = 16;
    private const int SpinsForATurn = 32;

    private static readonly KeyEvent Evicted = new(EventClass.Evicted, "evicted");

    private readonly ServerContext _server = keyspace.Server;
    private readonly MemorySettings _settings = keyspace.Server.MemoryLimit.Settings;
    private readonly MemoryBudget _budget = keyspace.Server.MemoryLimit.Budget;
    private readonly KeyCensus _census = new(keyspace.Server.Shards);
    private readonly EvictionPool _pool = new();
    private readonly Record[] _sample = new Record[MemorySettings.MaxSamples + Bucket.Slots];
    private (int Shard, int DatabaseIndex)? _toSample;
    private EvictionPolicy _policy;
    private bool _hasSampled;
    private long _freedBytes;

    /// <summary>Evicts until the server is under its limit, or cannot go on. No unit of work may be open.</summary>
    public EvictionOutcome Run(long startedTicks, long allowedTicks)
    {
        if (_policy != _settings.Policy.Value) Restart();
        if (_policy == EvictionPolicy.Noeviction) return EvictionOutcome.NothingToEvict;

        // The target is fixed now, so that the messages that eviction causes cannot cause more of it.
        long targetBytes = _budget.ExcessBytes, nowTicks = startedTicks;
        _freedBytes = 0;
        for (int round = 1; _freedBytes < targetBytes && _budget.ExcessBytes > 0; round++)
        {
            if (round % RoundsPerClockReading == 0 && (nowTicks = Stopwatch.GetTimestamp()) - startedTicks > allowedTicks) return EvictionOutcome.OutOfTime;
            if (!_hasSampled)
            {
                if (_toSample is null && _census.TryPick(_policy, nowTicks, out (int, int) place)) _toSample = place;
                if (_toSample is null) return EvictionOutcome.NothingToEvict;
                if (!TryStep(_toSample.Value.Shard)) return EvictionOutcome.Busy;
            }
            while (_hasSampled)
            {
                if (_pool.IsEmpty) _hasSampled = false;
                else if (!TryStep(_pool.Best.Shard)) return EvictionOutcome.Busy;
            }
        }
        return EvictionOutcome.UnderLimit;
    }

    private void Restart()
    {
        (_policy, _toSample, _hasSampled) = (_settings.Policy.Value, null, false);
        _pool.Clear();
        _census.Invalidate();
    }

    /// <summary>Takes the round's next step, which is to sample or to evict, under the shard's turn.</summary>
    private bool TryStep(int shard)
    {
        Job job = keyspace.Job;
        bool borrows = !job.Held.Contains(shard);
        for (int spins = 0; borrows && (_server.Actors.ClaimantsOf(shard) != 0 || !_server.Actors.TryTakeIdle(job, shard)); spins++)
        {
            if (spins == SpinsForATurn) return false;
            Thread.SpinWait(1);
        }
        try
        {
            // Pauses, loading and settings change under every turn, so only now is the answer sure.
            if (!_budget.Applies || _policy != _settings.Policy.Value) return false;
            if (_hasSampled) return TryEvictBest();
            Sample(_toSample!.Value.Shard, _toSample.Value.DatabaseIndex);
            return true;
        }
        finally
        {
            // A waiter goes back to its own thread, since this one has a command to run first.
            if (borrows) _server.Actors.Release(job, shard, carrier: null);
        }
    }

    private void Sample(int shard, int databaseIndex)
    {
        _toSample = null;
        ref readonly HashTable<Record> table = ref KeyCensus.Evictable(_server.Shards.All[shard].Databases[databaseIndex], _policy);
        if (table.Count == 0)
        {
            _census.Invalidate();
            return;
        }
        int count = 1;
        if (_policy is EvictionPolicy.AllkeysRandom or EvictionPolicy.VolatileRandom) _sample[0] = table.Sample(Random.Shared);
        else count = table.SampleBuckets(Random.Shared, _settings.Samples.Value, _sample);
        foreach (Record record in _sample.AsSpan(0, count))
        {
            long score = ScoreOf(record);
            if (_pool.Wants(score)) _pool.Add(new Candidate(score, record, KeyHash.Of(record.Key), shard, databaseIndex));
        }
        _hasSampled = true;
    }

    /// <summary>Stamps are coarse, so many keys rank alike. Of those the longest string goes first, which costs the fewest keys.</summary>
    private static long WithSize(long rank, Record record) => rank << 32 | (uint)(record.Kind == ValueKind.String ? record.Text.Length : 0);

    private long ScoreOf(Record record) => _policy switch
    {
        EvictionPolicy.AllkeysLru or EvictionPolicy.VolatileLru => WithSize(_server.AccessClock.IdleSeconds(record), record),
        EvictionPolicy.AllkeysLfu or EvictionPolicy.VolatileLfu => WithSize(-_server.AccessClock.Frequency(record), record),
        EvictionPolicy.VolatileTtl => -record.ExpiresAtMs,
        _ => 0,
    };

    private bool TryEvictBest()
    {
        (long score, Record record, ulong hash, int shardIndex, int databaseIndex) = _pool.Best;
        _pool.RemoveBest();
        Shard shard = _server.Shards.All[shardIndex];
        Database database = shard.Databases[databaseIndex];
        // The key may have gone, or have been used, since it was sampled.
        if (!KeyCensus.Evictable(database, _policy).Holds(record, hash) || ScoreOf(record) < score) return true;
        _hasSampled = false;
        if (database.Snapshot?.IsSlowToChange(record, hash) == true) return false;

        long before = shard.Allocator.NetBytes - _server.LazyFreer.PendingBytes;
        Client? client = keyspace.Client;
        keyspace.Client = null;
        keyspace.Begin();
        keyspace.Statistics.EvictedKeys++;
        keyspace.Discard(keyspace.KeyOf(record.Key, hash, shardIndex, databaseIndex), record, Evicted, _settings.LazyEviction.Value);
        keyspace.End();
        keyspace.Client = client;
        _freedBytes += Math.Max(0, before - (shard.Allocator.NetBytes - _server.LazyFreer.PendingBytes));
        shard.Allocator.Publish();
        return true;
    }
}
