using System.Numerics;
using System.Runtime.CompilerServices;
using Threaded.Storage.Memory;

namespace Threaded.Storage.Tables;

/// <summary>
/// A small open-addressed array of buckets that holds the hashes sharing their top <see cref="Depth"/> bits. Address, size
/// and depth are packed into one word, so that a prefetching thread never sees half an update.
/// </summary>
internal readonly unsafe struct TableSegment
{
    public const int MaxBuckets = 128;
    public const int MaxItems = MaxBuckets * Bucket.Slots;

    /// <summary>How many hash bits, after the first <see cref="Depth"/>, choose the bucket.</summary>
    public const int BucketBits = 16;

    private readonly ulong _packed;

    private TableSegment(byte* buckets, int bucketCount, int depth) => _packed = (ulong)buckets << 16 | (uint)bucketCount << 8 | (uint)depth;

    public Bucket* Buckets => (Bucket*)(_packed >> 16);

    public int BucketCount => (byte)(_packed >> 8);

    public int Depth => (byte)_packed;

    /// <summary>Probe chains lengthen quickly beyond seven eighths full.</summary>
    public int ItemLimit => BucketCount * Bucket.Slots * 7 / 8;

    /// <summary>The bucket count that leaves <paramref name="items"/> room to grow by about a third.</summary>
    public static int BucketsFor(int items) => (int)(Allocator.RoundUp((items / 6 + 1) * Bucket.Bytes) / Bucket.Bytes);

    public static TableSegment Create(Allocator allocator, int items, int depth)
    {
        int buckets = Math.Min(BucketsFor(items), MaxBuckets);
        return new TableSegment(allocator.AllocateZeroed(buckets * Bucket.Bytes), buckets, depth);
    }

    /// <summary>The same segment, out of a draining slab.</summary>
    public TableSegment Relocate(Allocator allocator) => new(allocator.Relocate(Buckets), BucketCount, Depth);

    /// <summary>Grows with the hash, so that buckets stand in hash order whatever the segment's size.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public int HomeOf(ulong hash) => (int)((hash << Depth >> (64 - BucketBits)) * (uint)BucketCount >> BucketBits);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public int After(int index) => index + 1 == BucketCount ? 0 : index + 1;

    public void Place(byte* address, ulong hash)
    {
        for (int index = HomeOf(hash); ; index = After(index))
        {
            Bucket* bucket = Buckets + index;
            uint empty = bucket->Match(0);
            if (empty != 0)
            {
                int slot = BitOperations.TrailingZeroCount(empty);
                bucket->Tags[slot] = Bucket.TagOf(hash);
                bucket->SetAddress(slot, address);
                return;
            }
            if (bucket->Overflow < byte.MaxValue) bucket->Overflow++;
        }
    }

    /// <summary>Finds the slot of an item that is known to be present.</summary>
    public Bucket* Locate(byte* address, ulong hash, out int slot)
    {
        int index = HomeOf(hash);
        for (int probes = 0; probes < BucketCount; probes++, index = After(index))
        {
            Bucket* bucket = Buckets + index;
            for (uint matches = bucket->Match(Bucket.TagOf(hash)); matches != 0; matches &= matches - 1)
            {
                slot = BitOperations.TrailingZeroCount(matches);
                if (bucket->AddressAt(slot) == address) return bucket;
            }
        }
        throw new InvalidOperationException("The item is not in the table.");
    }

    public void Remove(byte* address, ulong hash)
    {
        Bucket* found = Locate(address, hash, out int slot);
        found->Tags[slot] = 0;
        for (int index = HomeOf(hash); Buckets + index != found; index = After(index))
        {
            // A saturated count has lost track, and stays until the segment is rebuilt.
            if (Buckets[index].Overflow < byte.MaxValue) Buckets[index].Overflow--;
        }
    }

    /// <summary>Lists every item's address, prefetching each, and returns how many there are.</summary>
    public int CopyAddresses(Span<nint> addresses)
    {
        int count = 0;
        for (Bucket* bucket = Buckets, end = bucket + BucketCount; bucket < end; bucket++)
        {
            for (uint occupied = bucket->Occupied(); occupied != 0; occupied &= occupied - 1)
            {
                byte* address = bucket->AddressAt(BitOperations.TrailingZeroCount(occupied));
                Prefetch.Line(address);
                addresses[count++] = (nint)address;
            }
        }
        return count;
    }
}
