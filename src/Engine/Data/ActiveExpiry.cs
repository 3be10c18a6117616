using System.Diagnostics;
using Threaded.Storage.Tables;

namespace Threaded.Engine.Data;

/// <summary>
/// Deletes expired keys and fields that nobody asks for. Each cycle samples every database's index in short slices, and
/// stays with one for as long as a good part of the sample has expired, up to a quarter of the time between cycles.
/// </summary>
internal sealed class ActiveExpiry(ServerContext server) : IComponent, IResettableStatistics, IDisposable
{
    private const int KeysPerSlice = 64;
    private const int FieldsPerSlice = 256;

    private readonly BackgroundKeyspace _access = new(server);
    private readonly List<Record> _sample = [];
    private IFieldExpirer? _fieldExpirer;
    private PeriodicThread? _thread;
    private int _nextShard;
    private long _sampledInCycle;
    private long _expiredInCycle;

    /// <summary>DEBUG SET-ACTIVE-EXPIRE turns it off.</summary>
    public bool IsEnabled { get; set; } = true;

    /// <summary>Cycles that ended because their time was up.</summary>
    public long TimeCapsReached { get; private set; }

    public TimeSpan TimeSpent { get; private set; }

    /// <summary>A moving average of how much of a sample had expired.</summary>
    public double StalePercent { get; private set; }

    private bool MayRun => IsEnabled && server.ExpiryHolds == ExpiryHolds.None;

    public void Start()
    {
        _fieldExpirer = server.Services.All<IFieldExpirer>().SingleOrDefault();
        _thread = new PeriodicThread("expiry", RunCycle);
    }

    public void Stop() => _thread?.Dispose();

    public void Dispose() => _access.Dispose();

    public void ResetStatistics() => (TimeCapsReached, TimeSpent, StalePercent) = (0, TimeSpan.Zero, 0);

    private int RunCycle()
    {
        int periodMs = 1000 / server.Settings.Hz.Value;
        if (!MayRun) return periodMs;

        int effort = server.Settings.ActiveExpireEffort.Value - 1;
        TimeSpan budget = TimeSpan.FromMilliseconds(periodMs * (25 + 2 * effort) / 100.0);
        long started = Stopwatch.GetTimestamp();
        _sampledInCycle = _expiredInCycle = 0;
        Shard[] shards = server.Shards.All;
        for (int visited = 0; visited < shards.Length; visited++)
        {
            Shard shard = shards[_nextShard = (_nextShard + 1) % shards.Length];
            if (TryFinishShard(shard, tolerablePercent: 10 - effort, started, budget)) continue;
            TimeCapsReached++;
            break;
        }
        TimeSpan spent = Stopwatch.GetElapsedTime(started);
        TimeSpent += spent;
        StalePercent = double.Lerp(StalePercent, 100.0 * _expiredInCycle / Math.Max(1, _sampledInCycle), 0.05);
        return Math.Max(1, periodMs - (int)spent.TotalMilliseconds);
    }

    private bool TryFinishShard(Shard shard, int tolerablePercent, long started, TimeSpan budget)
    {
        // Starting at a random database keeps one that is always full of expired keys from starving the others.
        int count = shard.Databases.Length;
        for (int step = 0, first = Random.Shared.Next(count); step < count; step++)
        {
            int index = (first + step) % count;
            // Read without the turn: a stale count only costs or saves one visit.
            if (shard.Databases[index] is { Expiring.Count: 0, WithExpiringFields.Count: 0 }) continue;
            while (RunSlice(shard, index) > tolerablePercent)
            {
                if (Stopwatch.GetElapsedTime(started) > budget) return false;
            }
        }
        return true;
    }

    /// <summary>Returns the percentage of the sample that had expired.</summary>
    private int RunSlice(Shard shard, int databaseIndex)
    {
        using BackgroundKeyspace.Visit visit = _access.Enter(shard);
        if (!MayRun) return 0;
        visit.Keyspace.Effects.AreIndependent = true;
        long started = Stopwatch.GetTimestamp();
        int percent = Math.Max(ExpireKeys(visit.Keyspace, shard, databaseIndex), ExpireFields(visit.Keyspace, shard, databaseIndex));
        server.Latency.Record("expire-cycle", started);
        return percent;
    }

    private int ExpireKeys(Keyspace keyspace, Shard shard, int databaseIndex)
    {
        Database database = shard.Databases[databaseIndex];
        database.ExpiryCursor = TakeSample(database.Expiring, database.ExpiryCursor);
        int expired = 0;
        foreach (Record record in _sample)
        {
            if (!keyspace.IsExpired(record)) continue;
            keyspace.Expire(keyspace.KeyOf(record.Key, KeyHash.Of(record.Key), shard.Index, databaseIndex), record);
            expired++;
        }
        _sampledInCycle += _sample.Count;
        _expiredInCycle += expired;
        return 100 * expired / Math.Max(1, _sample.Count);
    }

    private int ExpireFields(Keyspace keyspace, Shard shard, int databaseIndex)
    {
        Database database = shard.Databases[databaseIndex];
        ulong next = TakeSample(database.WithExpiringFields, database.FieldExpiryCursor);
        int fieldsLeft = FieldsPerSlice, hashesWithDueFields = 0;
        foreach (Record record in _sample)
        {
            if (keyspace.IsExpired(record) || database.Snapshot?.IsSlowToChange(record, KeyHash.Of(record.Key)) == true) continue;
            // A copy of the name, because removing the last field frees the record.
            int removed = _fieldExpirer!.ExpireDueFields(keyspace, keyspace.KeyOf(record.Key.ToArray(), databaseIndex), record, fieldsLeft);
            if ((fieldsLeft -= removed) <= 0) return 100;
            if (removed > 0) hashesWithDueFields++;
        }
        database.FieldExpiryCursor = next;
        return 100 * hashesWithDueFields / Math.Max(1, _sample.Count);
    }

    private ulong TakeSample(in HashTable<Record> index, ulong cursor)
    {
        _sample.Clear();
        // A small index is taken whole, so that a cursor near its end cannot make it look clean.
        if (index.Count <= KeysPerSlice) cursor = 0;
        do cursor = index.Scan(cursor, _sample);
        while (cursor != 0 && _sample.Count < KeysPerSlice);
        return cursor;
    }
}
