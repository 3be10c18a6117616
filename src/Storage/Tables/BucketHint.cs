using System.Numerics;
using System.Runtime.CompilerServices;
using Threaded.Storage.Memory;

namespace Threaded.Storage.Tables;

/// <summary>A bucket that is being loaded into the cache, ahead of a look-up. It may be stale, so it only ever feeds prefetches.</summary>
internal readonly unsafe struct BucketHint
{
    private readonly Bucket* _bucket;
    private readonly byte _tag;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public BucketHint(TableSegment segment, ulong hash)
    {
        int home = segment.HomeOf(hash);
        _bucket = segment.Buckets + home;
        _tag = Bucket.TagOf(hash);
        HasNextBucket = home + 1 < segment.BucketCount;
        Prefetch.Line(_bucket);
        Prefetch.Line(_bucket + 1);
    }

    private bool HasNextBucket { get; }

    /// <summary>Starts loading the item that the look-up will probably find. Call it once the bucket has had time to arrive.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void PrefetchItem()
    {
        Bucket* bucket = _bucket;
        if (bucket is null) return;
        uint matches = bucket->Match(_tag);
        if (matches == 0 && HasNextBucket) matches = (++bucket)->Match(_tag);
        if (matches == 0) return;
        byte* item = bucket->AddressAt(BitOperations.TrailingZeroCount(matches));
        Prefetch.Line(item);
        Prefetch.Line(item + 64);
    }
}
