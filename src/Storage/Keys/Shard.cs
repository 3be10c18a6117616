using Threaded.Storage.Memory;

namespace Threaded.Storage.Keys;

/// <summary>The data of one shard. Only the holder of its turn may touch it.</summary>
internal sealed class Shard(int index, int databaseCount, Allocator allocator)
{
    public int Index { get; } = index;

    public Allocator Allocator { get; } = allocator;

    /// <summary>By database number. A flush or a swap replaces the objects, so do not keep one between turns.</summary>
    public Database[] Databases { get; } = [.. Enumerable.Range(0, databaseCount).Select(_ => new Database(allocator))];
}
