using Threaded.Storage.Memory;
using Threaded.Storage.Tables;
using Threaded.Storage.Values;

namespace Threaded.Storage.Keys;

/// <summary>
/// One shard's part of a numbered database: its keys, and indexes of those that expire or have fields that do. It keeps the
/// tables in step and knows nothing of time or events. Commands go through the engine's write path, never here directly.
/// </summary>
/// <param name="bySlot">One more index, in cluster mode only.</param>
internal sealed class Database(Allocator allocator, SlotIndex? bySlot = null)
{
    private HashTable<Record> _keys;
    private HashTable<Record> _expiring;
    private HashTable<Record> _withExpiringFields;

    public ref readonly HashTable<Record> Keys => ref _keys;

    public ref readonly HashTable<Record> Expiring => ref _expiring;

    public ref readonly HashTable<Record> WithExpiringFields => ref _withExpiringFields;

    /// <summary>The sum of all expiry times, from which INFO derives the average time to live.</summary>
    public Int128 ExpirySumMs { get; private set; }

    /// <summary>Where active expiry goes on in <see cref="Expiring"/>.</summary>
    public ulong ExpiryCursor { get; set; }

    /// <summary>Where active expiry goes on in <see cref="WithExpiringFields"/>.</summary>
    public ulong FieldExpiryCursor { get; set; }

    public IDatabaseSnapshot? Snapshot { get; set; }

    /// <summary>For cluster mode. The result is a view to read, valid until the slot changes.</summary>
    public HashTable<Record> KeysInSlot(int slot) => bySlot![slot];

    /// <summary>Safe without the turn.</summary>
    public BucketHint HintFor(ulong hash) => _keys.HintFor(hash);

    /// <summary>Adds a new record whose key is not present.</summary>
    public void Add(Record record, ulong hash, long expectedCount = 0)
    {
        _keys.Add(allocator, record, hash, expectedCount);
        bySlot?.TableOf(record).Add(allocator, record, hash);
        AddToIndexes(record, hash);
        Snapshot?.AfterAdd(record, hash);
    }

    /// <summary>Takes a record out, without freeing it.</summary>
    public void Remove(Record record, ulong hash)
    {
        _keys.Remove(allocator, record, hash);
        bySlot?.TableOf(record).Remove(allocator, record, hash);
        RemoveFromIndexes(record, hash);
    }

    /// <summary>Puts a new record in the place of the one with the same key, without freeing that.</summary>
    public void Replace(Record old, Record replacement, ulong hash)
    {
        replacement.AccessStamp = old.AccessStamp;
        replacement.SnapshotMark = old.SnapshotMark;
        _keys.Replace(old, replacement, hash);
        bySlot?.TableOf(replacement).Replace(old, replacement, hash);
        RemoveFromIndexes(old, hash);
        AddToIndexes(replacement, hash);
    }

    /// <summary>Sets or clears the expiry time, and returns the record, which may have moved.</summary>
    public Record SetExpiry(Record record, ulong hash, long expiresAtMs)
    {
        long before = record.ExpiresAtMs;
        if (before == expiresAtMs) return record;
        if (record.TrySetExpiry(expiresAtMs))
        {
            ExpirySumMs += (Int128)expiresAtMs - before;
            return record;
        }
        Record moved = record.CopyShell(allocator, record.Key, expiresAtMs);
        Replace(record, moved, hash);
        record.FreeShell(allocator);
        return moved;
    }

    /// <summary>Moves a record that lies in a draining slab. No snapshot may be running.</summary>
    public unsafe bool TryRelocate(Record record)
    {
        if (!Allocator.ShouldMove(record.Address)) return false;
        Replace(record, record.CopyShell(allocator, record.Key, record.ExpiresAtMs), KeyHash.Of(record.Key));
        record.FreeShell(allocator);
        return true;
    }

    /// <summary>Moves the tables' segments at a scan's cursor out of draining slabs.</summary>
    public void RelocateTables(ulong cursor)
    {
        _keys.RelocateSegment(allocator, cursor);
        _expiring.RelocateSegment(allocator, cursor);
        _withExpiringFields.RelocateSegment(allocator, cursor);
    }

    /// <summary>Brings the index of keys with expiring fields up to date after the value changed.</summary>
    public void RelistFieldExpiry(Record record, ulong hash)
    {
        bool wanted = record.Kind == ValueKind.Hash && record.Operations.HasExpiringFields(record);
        if (wanted == record.IsListedForFieldExpiry) return;
        record.IsListedForFieldExpiry = wanted;
        if (wanted) _withExpiringFields.Add(allocator, record, hash);
        else _withExpiringFields.Remove(allocator, record, hash);
    }

    /// <summary>Frees every key of a database that has left its shard, using the calling thread's allocator.</summary>
    public void FreeAll(Allocator freeing)
    {
        foreach (Record record in _keys) record.Free(freeing);
        _keys.Free(freeing);
        bySlot?.Free(freeing);
        _expiring.Free(freeing);
        _withExpiringFields.Free(freeing);
        ExpirySumMs = 0;
    }

    private void AddToIndexes(Record record, ulong hash)
    {
        RelistFieldExpiry(record, hash);
        if (!record.HasExpiry) return;
        _expiring.Add(allocator, record, hash);
        ExpirySumMs += record.ExpiresAtMs;
    }

    private void RemoveFromIndexes(Record record, ulong hash)
    {
        if (record.IsListedForFieldExpiry) _withExpiringFields.Remove(allocator, record, hash);
        if (!record.HasExpiry) return;
        _expiring.Remove(allocator, record, hash);
        ExpirySumMs -= record.ExpiresAtMs;
    }
}
