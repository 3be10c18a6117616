using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

namespace Threaded.Engine.Data;

/// <summary>
/// One thread's net change to each database. It gathers a unit of work's changes in private, and publishes them to
/// <see cref="KeyCounts"/> at the unit's end, before the turns are released.
/// </summary>
internal sealed class KeyTally(KeyCounts counts)
{
    private const int NoShard = -1;

    private readonly List<int> _changedDatabases = [];
    private volatile Entry?[] _byDatabase = [];
    private volatile Entry? _newest;
    private volatile int _revealedShard = NoShard;

    // Odd while publishing.
    private volatile int _version;
    private long _epoch;

    /// <summary>Whether <see cref="Publish"/> has anything to do.</summary>
    public bool IsOpen { get; private set; }

    /// <summary>A turn that the running unit holds, if a client may have heard of that unit already, or else -1.</summary>
    public int RevealedShard => _revealedShard;

    /// <summary>Counts what happens to a shard's part of a database until the result is disposed. Needs the shard's turn.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public Change Changing(Shard shard, int databaseIndex) => new(this, shard, databaseIndex);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public Change Changing(in Key key) => new(this, key.Shard, key.DatabaseIndex);

    /// <summary>
    /// Call it before an event, an invalidation or a woken client's reply leaves ahead of the unit's end. Whoever gets that may ask
    /// for DBSIZE at once, which must then wait for the unit, by taking the turn of <paramref name="heldShard"/>.
    /// </summary>
    public void Reveal(int heldShard) => (_revealedShard, IsOpen) = (heldShard, true);

    [MethodImpl(MethodImplOptions.NoInlining)]
    public void Publish()
    {
        if (_changedDatabases.Count != 0) PublishChanges();
        (_revealedShard, IsOpen) = (NoShard, false);
    }

    /// <summary>Publishes as its own what a thread that has ended had published.</summary>
    public void TakeOver(KeyTally ended)
    {
        for (Entry? entry = ended._newest; entry is not null; entry = entry.Older) Note(entry.DatabaseIndex, entry.Published);
        Publish();
    }

    /// <summary>For the reader that started <paramref name="epoch"/>.</summary>
    public long KeysBefore(long epoch, int databaseIndex)
    {
        if (Find(databaseIndex) is not { } entry) return 0;
        long keys = entry.Published.Keys;
        return entry.HasSavedFor(epoch) ? entry.Saved.Keys : keys;
    }

    /// <summary>For the reader that started <paramref name="epoch"/>. Unlike one number, these may be caught half written, and are then read again.</summary>
    public void AddPublishedBefore(long epoch, Dictionary<int, DatabaseFigures> totals, List<(int, DatabaseFigures)> scratch)
    {
        for (var pause = new SpinWait(); !TryCopy(epoch, scratch);) pause.SpinOnce(sleep1Threshold: -1);
        foreach ((int databaseIndex, DatabaseFigures figures) in scratch) TotalOf(totals, databaseIndex).Add(figures);
    }

    /// <summary>For its own thread.</summary>
    public void AddUnpublished(Dictionary<int, DatabaseFigures> totals)
    {
        foreach (int databaseIndex in _changedDatabases) TotalOf(totals, databaseIndex).Add(Find(databaseIndex)!.Unpublished);
    }

    private static ref DatabaseFigures TotalOf(Dictionary<int, DatabaseFigures> totals, int databaseIndex) =>
        ref CollectionsMarshal.GetValueRefOrAddDefault(totals, databaseIndex, out _);

    private bool TryCopy(long epoch, List<(int, DatabaseFigures)> copy)
    {
        copy.Clear();
        int version = _version;
        // Once the thread publishes in this epoch, it saves each entry before changing it, so a busy one cannot keep the reader out.
        bool isSaving = Volatile.Read(ref _epoch) == epoch;
        for (Entry? entry = _newest; entry is not null; entry = entry.Older)
        {
            DatabaseFigures figures = entry.Published;
            copy.Add((entry.DatabaseIndex, entry.HasSavedFor(epoch) ? entry.Saved : figures));
        }
        return isSaving || (version % 2 == 0 && version == _version);
    }

    private void PublishChanges()
    {
        _version++;
        long epoch = counts.Epoch;
        Volatile.Write(ref _epoch, epoch);
        foreach (int databaseIndex in CollectionsMarshal.AsSpan(_changedDatabases)) Find(databaseIndex)!.Publish(epoch);
        _version++;
        _changedDatabases.Clear();
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private Entry? Find(int databaseIndex)
    {
        Entry?[] entries = _byDatabase;
        return (uint)databaseIndex < (uint)entries.Length ? entries[databaseIndex] : null;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private void Note(int databaseIndex, in DatabaseFigures change)
    {
        Entry entry = Find(databaseIndex) ?? Create(databaseIndex);
        entry.Unpublished.Add(change);
        if (entry.IsChanged) return;
        entry.IsChanged = IsOpen = true;
        _changedDatabases.Add(databaseIndex);
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    private void NoteSince(Shard shard, int databaseIndex, in DatabaseFigures before)
    {
        DatabaseFigures change = shard.Databases[databaseIndex].Figures;
        change.Subtract(before);
        if (change.IsZero) return;
        if (before.Keys == 0) shard.Occupied.Mark(databaseIndex, shard.Index);
        Note(databaseIndex, change);
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    private Entry Create(int databaseIndex)
    {
        Entry?[] entries = _byDatabase;
        if (databaseIndex >= entries.Length) Array.Resize(ref entries, (int)BitOperations.RoundUpToPowerOf2((uint)databaseIndex + 1));
        Entry created = entries[databaseIndex] = new Entry(databaseIndex, _newest);
        (_byDatabase, _newest) = (entries, created);
        return created;
    }

    public readonly ref struct Change(KeyTally tally, Shard shard, int databaseIndex)
    {
        private readonly DatabaseFigures _before = shard.Databases[databaseIndex].Figures;

        public void Dispose() => tally.NoteSince(shard, databaseIndex, _before);
    }

    private sealed class Entry(int databaseIndex, Entry? older)
    {
        public DatabaseFigures Unpublished;
        public DatabaseFigures Published;

        /// <summary><see cref="Published"/> as it was before the latest epoch in which it changed.</summary>
        public DatabaseFigures Saved;
        private long _savedForEpoch;

        public int DatabaseIndex => databaseIndex;

        public Entry? Older => older;

        public bool IsChanged { get; set; }

        /// <summary>Ask after reading <see cref="Published"/>. If false, that reading had nothing of this epoch in it.</summary>
        public bool HasSavedFor(long epoch)
        {
            Volatile.ReadBarrier();
            return Volatile.Read(ref _savedForEpoch) == epoch;
        }

        public void Publish(long epoch)
        {
            if (_savedForEpoch != epoch)
            {
                Saved = Published;
                Volatile.Write(ref _savedForEpoch, epoch);
            }
            Volatile.WriteBarrier();
            Published.Add(Unpublished);
            (Unpublished, IsChanged) = (default, false);
        }
    }
}
