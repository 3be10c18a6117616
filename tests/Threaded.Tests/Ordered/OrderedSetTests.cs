using Threaded.Storage.Memory;
using Threaded.Storage.Ordered;

namespace Threaded.Tests.Ordered;

public sealed class OrderedSetTests
{
    [Theory]
    [InlineData(1, 20)]
    [InlineData(2, 500)]
    [InlineData(3, 20_000)]
    public void Behaves_as_a_sorted_list_while_growing_and_shrinking(int seed, int range)
    {
        using var heap = new PageHeap();
        Allocator allocator = heap.CreateAllocator();
        var random = new Random(seed);
        var model = new List<long>();
        OrderedSet<Item> set = default;
        for (int step = 0; step < 60_000; step++)
        {
            long key = random.Next(range);
            int index = model.BinarySearch(key);
            Assert.Equal(index >= 0 ? key : null, KeyAt(set.Find(new Item(key))));
            Assert.Equal(KeyAt(model, index >= 0 ? index : ~index - 1), KeyAt(set.Floor(new Item(key))));
            Assert.Equal(KeyAt(model, index >= 0 ? index : ~index), KeyAt(set.Ceiling(new Item(key))));

            bool growing = step / 15_000 % 2 == 0;
            if (random.Next(10) >= (growing ? 9 : 1))
            {
                if (!growing && model.Count > 0) key = model[index = random.Next(model.Count)];
                Assert.Equal(index >= 0, set.Remove(allocator, new Item(key)));
                if (index >= 0) model.RemoveAt(index);
            }
            else if (index < 0)
            {
                set.Add(allocator, new Item(key));
                model.Insert(~index, key);
            }
            if (model.Count > 0) Assert.Equal(model[0], set.Minimum.Key);
            if (step % 2_000 == 0) AssertHolds(model, set, heap);
        }
        set.Free(allocator);
        Assert.Equal(0, heap.UsedBytes);
    }

    [Fact]
    public void A_queue_fills_its_nodes_and_gives_them_back()
    {
        const int Count = 50_000;
        using var heap = new PageHeap();
        Allocator allocator = heap.CreateAllocator();
        OrderedSet<long> set = default;
        for (long key = 0; key < Count; key++) set.Add(allocator, key);
        Assert.InRange(heap.UsedBytes, Count * sizeof(long), Count * sizeof(long) * 11 / 10);
        for (long key = 0; key < Count; key++) Assert.True(set.Remove(allocator, set.Minimum));
        Assert.Equal(0, heap.UsedBytes);
    }

    private static void AssertHolds(List<long> model, in OrderedSet<Item> set, PageHeap heap)
    {
        List<long> forward = [], backward = [];
        foreach (Item item in set) forward.Add(item.Key);
        for (OrderedCursor<Item> cursor = set.Last; cursor.HasItem; cursor.Retreat()) backward.Add(cursor.Item.Key);
        backward.Reverse();
        Assert.Equal(model, forward);
        Assert.Equal(model, backward);
        Assert.Equal(model.Count, set.Count);
        Assert.Equal(heap.UsedBytes, set.AllocatedBytes);
    }

    private static long? KeyAt(OrderedCursor<Item> cursor) => cursor.HasItem ? cursor.Item.Key : null;

    private static long? KeyAt(List<long> model, int index) => index >= 0 && index < model.Count ? model[index] : null;

    // Wide, so that a few thousand make a deep tree.
    private readonly record struct Item(long Key, Guid Padding = default, Guid MorePadding = default) : IComparable<Item>
    {
        public int CompareTo(Item other) => Key.CompareTo(other.Key);
    }
}
