using Threaded.Persistence.Rdb;
using Threaded.Storage.Memory;

namespace Threaded.Persistence.Loading;

/// <summary>Checks RDB data as loading would, without a server. It keeps the keys' names, to find repeats, and one value at a time.</summary>
internal static class RdbChecker
{
    private const int MostDatabases = 16 * 1024;
    private const int ReadBytes = 64 * 1024;

    /// <summary>Fills <paramref name="result"/> as it goes, so that after a failure it tells how far the data was sound.</summary>
    /// <param name="visit">Gets each sound key's database and record, which is freed afterwards.</param>
    /// <exception cref="RdbException">The first fault.</exception>
    public static void Check(Stream source, LoadResult result, Action<int, Record> visit)
    {
        using var heap = new PageHeap();
        var shards = new ShardMap(1, MostDatabases, heap);
        Shard shard = shards.All[0];
        using Block first = new(1), second = new(1);
        var reader = new BlockReader(source, first, ReadBytes, _ => { });
        using var scanner = new FileScanner(reader, shards, result);
        using var decoder = new KeyDecoder(new Services().Get<EncodingSettings>().Limits) { SkipsModuleValues = true };

        scanner.ReadHeader();
        while (scanner.TryReadKey())
        {
            FramedKey key = reader.Block.KeysByShard[0][^1];
            decoder.Attach(reader.Block.Buffer, reader.Position, reader.Offset - reader.Position);
            Record record = decoder.Decode(shard.Allocator, shard.Databases[key.DatabaseIndex], key, allowsRepeat: false, out _);
            if (record.Exists)
            {
                shard.Databases[key.DatabaseIndex].Add(Record.NewString(shard.Allocator, record.Key, 0, Record.NoExpiry), key.Hash);
                visit(key.DatabaseIndex, record);
                record.Free(shard.Allocator);
                result.KeysLoaded++;
            }
            else
            {
                result.EmptyKeysSkipped++;
            }
            if (reader.Position >= Block.TargetBytes) reader.Switch(reader.Block == first ? second : first).Clear();
        }
        scanner.ReadChecksum(verifies: true);
        result.Length = reader.Offset;
    }
}
