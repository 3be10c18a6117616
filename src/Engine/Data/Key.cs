using Threaded.Storage.Memory;

namespace Threaded.Engine.Data;

/// <summary>A key's name and where it lives. Only a <see cref="Keyspace"/> that holds the shard's turn makes one.</summary>
internal readonly ref struct Key(ReadOnlySpan<byte> name, ulong hash, Shard shard, int databaseIndex)
{
    public readonly ReadOnlySpan<byte> Name = name;
    public readonly ulong Hash = hash;
    public readonly Shard Shard = shard;
    public readonly int DatabaseIndex = databaseIndex;

    public Database Database => Shard.Databases[DatabaseIndex];

    /// <summary>The allocator to change this key's value with.</summary>
    public Allocator Allocator => Shard.Allocator;
}
