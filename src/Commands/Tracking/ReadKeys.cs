namespace Threaded.Commands.Tracking;

/// <summary>A key that tracking clients may have cached, with their IDs. Most keys have one reader, which needs no set.</summary>
internal sealed class ReadKey(byte[] name, long firstReader)
{
    public byte[] Name { get; } = name;

    public long FirstReader { get; } = firstReader;

    public HashSet<long>? OtherReaders { get; set; }

    /// <summary>Its index in <see cref="ReadKeys"/>'s list.</summary>
    public int Place { get; set; }
}

/// <summary>One shard's part of the tracking table, guarded by its turn. As in Redis, a name stands for the key in every database.</summary>
internal sealed class ReadKeys
{
    private readonly Dictionary<byte[], ReadKey> _byName = new(ByteStringComparer.Instance);
    private readonly List<ReadKey> _all = [];

    public int Count => _all.Count;

    public long ReaderCount { get; private set; }

    public ReadKey? Find(ReadOnlySpan<byte> name) => _byName.GetAlternateLookup<ReadOnlySpan<byte>>().TryGetValue(name, out ReadKey? key) ? key : null;

    public ReadKey PickAtRandom() => _all[Random.Shared.Next(_all.Count)];

    public void Add(ReadOnlySpan<byte> name, long reader)
    {
        var key = new ReadKey(name.ToArray(), reader) { Place = _all.Count };
        _byName.Add(key.Name, key);
        _all.Add(key);
        ReaderCount++;
    }

    public void AddReader(ReadKey key, long reader, Dictionary<long, TrackedClient> tracking)
    {
        if (reader == key.FirstReader || !(key.OtherReaders ??= []).Add(reader)) return;
        ReaderCount++;
        // A key that never changes would otherwise collect the ID of every client that ever read it.
        if (key.OtherReaders.Count > 2 * tracking.Count) RemoveFormerReaders(key.OtherReaders, tracking);
    }

    public void Remove(ReadKey key)
    {
        _byName.Remove(key.Name);
        (_all[key.Place] = _all[^1]).Place = key.Place;
        _all.RemoveAt(_all.Count - 1);
        ReaderCount -= 1 + (key.OtherReaders?.Count ?? 0);
    }

    private void RemoveFormerReaders(HashSet<long> readers, Dictionary<long, TrackedClient> tracking) => ReaderCount -= readers.RemoveWhere(id => !tracking.ContainsKey(id));
}
