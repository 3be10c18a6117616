using Threaded.Protocol;
using Threaded.Storage.Memory;
using Threaded.Storage.Tables;

namespace Threaded.Storage.Keys;

/// <summary>A database's keys by hash slot, so that counting or listing one slot costs in proportion to that slot.</summary>
internal sealed class SlotIndex(int shardCount)
{
    // A shard owns one range of slots in each round of the deal.
    private readonly HashTable<Record>[] _tables = new HashTable<Record>[(HashSlot.Count / (ShardMap.SlotsPerRange * shardCount) + 1) * ShardMap.SlotsPerRange];

    /// <summary>The slot must be one of this shard's.</summary>
    public ref HashTable<Record> this[int slot] =>
        ref _tables[slot / (ShardMap.SlotsPerRange * shardCount) * ShardMap.SlotsPerRange + slot % ShardMap.SlotsPerRange];

    public ref HashTable<Record> TableOf(Record record) => ref this[HashSlot.Of(record.Key)];

    public void Free(Allocator allocator)
    {
        foreach (ref HashTable<Record> table in _tables.AsSpan()) table.Free(allocator);
    }
}
