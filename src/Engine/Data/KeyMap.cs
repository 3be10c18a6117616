using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

namespace Threaded.Engine.Data;

/// <summary>A feature's own data about some keys. It is split by shard, so each key's turn guards its entry.</summary>
internal sealed class KeyMap<T>(ShardMap shards) where T : class
{
    private readonly Dictionary<int, Dictionary<byte[], T>>[] _byShardAndDatabase = [.. shards.All.Select(_ => new Dictionary<int, Dictionary<byte[], T>>())];

    public bool IsEmpty(int shard) => _byShardAndDatabase[shard].Count == 0;

    [MethodImpl(MethodImplOptions.NoInlining)]
    public T? Find(in Key key) =>
        _byShardAndDatabase[key.Shard.Index].TryGetValue(key.DatabaseIndex, out Dictionary<byte[], T>? entries)
        && entries.GetAlternateLookup<ReadOnlySpan<byte>>().TryGetValue(key.Name, out T? value) ? value : null;

    /// <summary>The shard's entries, for each database that has some.</summary>
    public Dictionary<int, Dictionary<byte[], T>>.ValueCollection DatabasesOf(int shard) => _byShardAndDatabase[shard].Values;

    public void Set(in Key key, T value)
    {
        ref Dictionary<byte[], T>? entries = ref CollectionsMarshal.GetValueRefOrAddDefault(_byShardAndDatabase[key.Shard.Index], key.DatabaseIndex, out _);
        entries ??= new Dictionary<byte[], T>(ByteStringComparer.Instance);
        Dictionary<byte[], T>.AlternateLookup<ReadOnlySpan<byte>> byName = entries.GetAlternateLookup<ReadOnlySpan<byte>>();
        byName[key.Name] = value;
    }

    public void Remove(in Key key)
    {
        Dictionary<int, Dictionary<byte[], T>> databases = _byShardAndDatabase[key.Shard.Index];
        if (!databases.TryGetValue(key.DatabaseIndex, out Dictionary<byte[], T>? entries)) return;
        entries.GetAlternateLookup<ReadOnlySpan<byte>>().Remove(key.Name);
        if (entries.Count == 0) databases.Remove(key.DatabaseIndex);
    }

    /// <summary>Every entry. Needs every turn.</summary>
    public IEnumerable<(int DatabaseIndex, byte[] Name, T Value)> All() =>
        from databases in _byShardAndDatabase
        from database in databases
        from entry in database.Value
        select (database.Key, entry.Key, entry.Value);
}
