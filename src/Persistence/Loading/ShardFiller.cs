using System.Runtime.InteropServices;
using Threaded.Persistence.Rdb;

namespace Threaded.Persistence.Loading;

/// <summary>Decodes and stores the keys of some shards, for one loading thread.</summary>
internal sealed class ShardFiller : IDisposable
{
    private const int PrefetchDistance = 8;

    private readonly ServerContext _server;
    private readonly Shard[] _shards;
    private readonly Func<Shard, Database[]> _databasesOf;
    private readonly bool _replacesKeys;
    private readonly BackgroundKeyspace? _access;
    private readonly RdbReader _reader = new();
    private readonly NativeBuffer _name = new();
    private readonly ValueDecoder _decoder;

    public ShardFiller(ServerContext server, Shard[] shards, Func<Shard, Database[]> databasesOf, ValueLimits limits, LoadOptions options)
    {
        _server = server;
        _shards = shards;
        _databasesOf = databasesOf;
        _replacesKeys = options.ReplacesKeys;
        _access = options.HeldKeyspace is null ? new BackgroundKeyspace(server) : null;
        _decoder = new ValueDecoder(_reader, limits);
    }

    public long KeysLoaded { get; private set; }

    public long EmptyKeysSkipped { get; private set; }

    public void Load(Block block)
    {
        _reader.Attach(block.Buffer, block.Length, block.Origin);
        foreach (Shard shard in _shards)
        {
            Span<FramedKey> keys = CollectionsMarshal.AsSpan(block.KeysByShard[shard.Index]);
            if (keys.IsEmpty) continue;
            using BackgroundKeyspace.Visit? visit = _access?.Enter(shard);
            Database[] databases = _databasesOf(shard);
            for (int index = 0; index < keys.Length; index++)
            {
                if (index + PrefetchDistance < keys.Length)
                {
                    ref FramedKey later = ref keys[index + PrefetchDistance];
                    databases[later.DatabaseIndex].Prefetch(later.Hash);
                }
                Store(shard, databases[keys[index].DatabaseIndex], keys[index]);
            }
        }
    }

    public void Dispose()
    {
        _access?.Dispose();
        _decoder.Dispose();
        _name.Dispose();
    }

    private static string Quote(ReadOnlySpan<byte> name) => $"'{ByteText.Decode(name[..Math.Min(name.Length, 128)]).ReplaceLineEndings(" ")}'";

    private void Store(Shard shard, Database database, in FramedKey key)
    {
        _reader.Position = key.Position;
        ReadOnlySpan<byte> name = _reader.String(_name);
        Record existing = database.Keys.Find(name, key.Hash);
        if (existing.Exists && !_replacesKeys) throw _reader.Damage($"RDB has duplicated key {Quote(name)} in DB {key.DatabaseIndex}");
        Record record = Decode(shard, name, key);
        if (!record.Exists)
        {
            EmptyKeysSkipped++;
            return;
        }
        if (existing.Exists)
        {
            database.Snapshot?.BeforeChange(existing, key.Hash);
            database.Replace(existing, record, key.Hash);
            _server.LazyFreer.Free(existing, shard.Allocator, lazily: false);
        }
        else
        {
            database.Add(record, key.Hash);
        }
        _server.AccessClock.StampNew(record);
        if (key.IdleSeconds >= 0) _server.AccessClock.SetIdleSeconds(record, key.IdleSeconds);
        KeysLoaded++;
    }

    private Record Decode(Shard shard, ReadOnlySpan<byte> name, in FramedKey key)
    {
        _decoder.ActiveTimes = key.ActiveTimes;
        try
        {
            return _decoder.Read(shard.Allocator, key.Type, name, key.ExpiresAtMs);
        }
        catch (RdbException damage)
        {
            throw new RdbException($"{damage.Cause}, in key {Quote(name)}", damage.Offset);
        }
    }
}
