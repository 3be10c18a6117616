using Threaded.Persistence.Files;
using Threaded.Persistence.Loading;
using Threaded.Persistence.Rdb;
using Threaded.Storage.Memory;

namespace Threaded.Persistence.Aof;

/// <summary>Decodes a snapshot that this server has just written, one key at a time. Unlike <see cref="RdbChecker"/>, it keeps nothing of earlier keys.</summary>
internal static class RdbWalk
{
    private const int ReadBytes = 64 * 1024, MostDatabases = 16 * 1024;

    /// <param name="visit">Gets each key's database and record, which is freed afterwards.</param>
    /// <exception cref="RdbException">The data is damaged.</exception>
    public static LoadResult Read(DataFile file, ValueLimits limits, Action<int, Record> visit)
    {
        var result = new LoadResult();
        using var heap = new PageHeap();
        var shards = new ShardMap(shardCount: 1, MostDatabases, heap);
        using Block first = new(shardCount: 1), second = new(shardCount: 1);
        var reader = new BlockReader(new DataFileStream(file), first, ReadBytes, _ => { });
        using var scanner = new FileScanner(reader, shards, result);
        scanner.ReadHeader();
        while (scanner.TryReadKey())
        {
            if (reader.Position >= Block.TargetBytes) Decode(reader.Switch(reader.Block == first ? second : first), shards.All[0].Allocator, limits, visit);
        }
        scanner.ReadChecksum(verifies: true);
        result.Length = reader.Offset;
        Decode(reader.Switch(reader.Block == first ? second : first), shards.All[0].Allocator, limits, visit);
        return result;
    }

    private static void Decode(Block block, Allocator allocator, ValueLimits limits, Action<int, Record> visit)
    {
        var reader = new RdbReader();
        using var name = new NativeBuffer();
        using var decoder = new ValueDecoder(reader, limits);
        reader.Attach(block.Buffer, block.Length, block.Origin);
        foreach (FramedKey key in block.KeysByShard[0])
        {
            reader.Position = key.Position;
            decoder.ActiveTimes = key.ActiveTimes;
            if (decoder.Read(allocator, key.Type, reader.String(name), key.ExpiresAtMs) is not { Exists: true } record) continue;
            visit(key.DatabaseIndex, record);
            record.Free(allocator);
        }
        block.Clear();
    }
}
