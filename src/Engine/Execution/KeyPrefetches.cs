using System.Runtime.CompilerServices;
using Threaded.Storage.Tables;

namespace Threaded.Engine.Execution;

/// <summary>
/// A batch's keys, in order, whose buckets are being loaded. Their records are loaded a few keys ahead of the running
/// command: asking for all at once would overflow the core's miss buffers, which then drop the requests.
/// </summary>
internal struct KeyPrefetches()
{
    private const int KeysAhead = 6;
    private const int MaxKeys = 1024;

    private BucketHint[] _hints = new BucketHint[16];
    private int _loaded;

    public int Count { readonly get; private set; }

    public readonly bool IsFull => Count == MaxKeys;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Add(BucketHint hint)
    {
        if (Count == _hints.Length) Array.Resize(ref _hints, Count * 2);
        _hints[Count++] = hint;
    }

    /// <summary>Starts loading the records of the first <paramref name="keys"/> keys and of a few more.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void LoadAheadOf(int keys)
    {
        for (int end = Math.Min(keys + KeysAhead, Count); _loaded < end; _loaded++) _hints[_loaded].PrefetchItem();
    }

    public void Clear() => Count = _loaded = 0;
}
