using System.Runtime.CompilerServices;
using Threaded.Storage.Tables;

namespace Threaded.Engine.Execution;

/// <summary>
/// A batch's keys, in order, whose buckets and then records are loaded into the cache ahead of use. They are asked for in bursts:
/// one at a time, each would stall the core for its page walk, and all at once they would overflow its miss buffers.
/// </summary>
internal struct KeyPrefetches()
{
    private const int BucketsAtOnce = 16;
    private const int RecordsAtOnce = 8;
    private const int KeysAhead = 4;
    private const int MaxKeys = 1024;

    private BucketHint[] _hints = new BucketHint[16];
    private int _bucketsLoaded;
    private int _recordsLoaded;

    public int Count { readonly get; private set; }

    public readonly bool IsFull => Count == MaxKeys;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Add(BucketHint hint)
    {
        if (Count == _hints.Length) Array.Resize(ref _hints, Count * 2);
        _hints[Count++] = hint;
        if (Count - _bucketsLoaded == BucketsAtOnce) LoadBuckets();
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    public void LoadBuckets()
    {
        foreach (ref readonly BucketHint hint in _hints.AsSpan(_bucketsLoaded, Count - _bucketsLoaded)) hint.PrefetchBucket();
        _bucketsLoaded = Count;
    }

    /// <summary>Starts loading the records of the first <paramref name="keys"/> keys and of a few more.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void LoadAheadOf(int keys)
    {
        if (_recordsLoaded < keys + KeysAhead && _recordsLoaded < Count) LoadRecords(Math.Min(keys + KeysAhead + RecordsAtOnce - 1, Count));
    }

    public void Clear() => Count = _bucketsLoaded = _recordsLoaded = 0;

    [MethodImpl(MethodImplOptions.NoInlining)]
    private void LoadRecords(int end)
    {
        foreach (ref readonly BucketHint hint in _hints.AsSpan(_recordsLoaded, end - _recordsLoaded)) hint.PrefetchItem();
        _recordsLoaded = end;
    }
}
