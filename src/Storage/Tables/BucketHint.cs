using System.Numerics;
using System.Runtime.CompilerServices;
using Threaded.Storage.Memory;

namespace Threaded.Storage.Tables;

/// <summary>Where a look-up will start, for loading it into the cache beforehand. It may be stale, so it only ever feeds prefetches.</summary>
internal readonly unsafe struct BucketHint
{
    private const int MaxBucketsSearched = 4;

    private readonly TableSegment _segment;
    private readonly int _home;
    private readonly byte _tag;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public BucketHint(TableSegment segment, ulong hash)
    {
        _segment = segment;
        _home = segment.HomeOf(hash);
        _tag = Bucket.TagOf(hash);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void PrefetchBucket() => Prefetch.Line(_segment.Buckets + _home);

    /// <summary>Starts loading the item that the look-up will probably find. Call it once the bucket has had time to arrive.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void PrefetchItem()
    {
        if (_tag == 0) return;
        for (int index = _home, searched = 0; searched < MaxBucketsSearched; searched++, index = _segment.After(index))
        {
            Bucket* bucket = _segment.Buckets + index;
            uint matches = bucket->Match(_tag);
            if (matches == 0 && bucket->Overflow != 0) continue;
            for (; matches != 0; matches &= matches - 1)
            {
                // Enough for a short key and value, however they lie across cache lines.
                byte* item = bucket->AddressAt(BitOperations.TrailingZeroCount(matches));
                Prefetch.Line(item);
                Prefetch.Line(item + 64);
                Prefetch.Line(item + 95);
            }
            return;
        }
    }
}
