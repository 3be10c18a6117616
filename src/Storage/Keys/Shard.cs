using Threaded.Storage.Memory;

namespace Threaded.Storage.Keys;

/// <summary>The data of one shard. Only the holder of its turn may touch it.</summary>
/// <param name="newSlotIndex">Null unless keys are also indexed by slot.</param>
internal sealed class Shard(int index, int databaseCount, Allocator allocator, OccupiedShards occupied, Func<SlotIndex>? newSlotIndex)
{
    public int Index { get; } = index;

    public Allocator Allocator { get; } = allocator;

    /// <summary>Shared by all the shards.</summary>
    public OccupiedShards Occupied { get; } = occupied;

    /// <summary>By database number. A flush or a swap replaces the objects, so do not keep one between turns.</summary>
    public Database[] Databases { get; } = [.. Enumerable.Range(0, databaseCount).Select(_ => new Database(allocator, newSlotIndex?.Invoke()))];

    /// <summary>An empty database to put in the place of one of <see cref="Databases"/>.</summary>
    public Database NewDatabase() => new(Allocator, newSlotIndex?.Invoke());
}
