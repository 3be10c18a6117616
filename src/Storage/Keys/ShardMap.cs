using System.Runtime.CompilerServices;
using Threaded.Protocol;
using Threaded.Storage.Memory;

namespace Threaded.Storage.Keys;

/// <summary>A server's shards, and which of them owns each hash slot.</summary>
internal sealed class ShardMap
{
    /// <summary>Short ranges dealt round-robin spread even a narrow band of slots over every shard.</summary>
    public const int SlotsPerRange = 4;

    private readonly byte[] _shardOfRange = new byte[HashSlot.Count / SlotsPerRange];

    public ShardMap(int shardCount, int databaseCount, PageHeap heap, bool indexesSlots = false)
    {
        Func<SlotIndex>? newSlotIndex = indexesSlots ? () => new SlotIndex(shardCount) : null;
        Occupied = new OccupiedShards(shardCount, databaseCount);
        All = [.. Enumerable.Range(0, shardCount).Select(index => new Shard(index, databaseCount, heap.CreateAllocator(), Occupied, newSlotIndex))];
        DatabaseCount = databaseCount;
        for (int range = 0; range < _shardOfRange.Length; range++)
        {
            // Each round starts at another shard, because names that differ in one digit often share their slots' low bits.
            uint roundStart = (uint)(range / shardCount) * 0x9E3779B1 >> 16;
            _shardOfRange[range] = (byte)((range + roundStart) % shardCount);
        }
    }

    public Shard[] All { get; }

    public int DatabaseCount { get; }

    public OccupiedShards Occupied { get; }

    public int IndexOfSlot(int slot) => _shardOfRange[(uint)slot / SlotsPerRange];

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public int IndexOf(ReadOnlySpan<byte> key) => IndexOfSlot(HashSlot.Of(key));
}
