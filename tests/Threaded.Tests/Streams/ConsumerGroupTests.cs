using System.Text;
using Threaded.Storage.Memory;
using Threaded.Storage.Streams;
using Model = System.Collections.Generic.SortedDictionary<ulong, (string Owner, long Time, long Count)>;

namespace Threaded.Tests.Streams;

public sealed class ConsumerGroupTests
{
    [Theory]
    [InlineData(1, 3)]
    [InlineData(2, 300)]
    public void Pending_entries_follow_deliveries_claims_and_acknowledgements(int seed, int consumers)
    {
        using var heap = new PageHeap();
        Allocator allocator = heap.CreateAllocator();
        var random = new Random(seed);
        var model = new Model();
        StreamValue stream = default;
        ref ConsumerGroup group = ref stream.AddGroup(allocator, "g"u8, default, 0).State;
        for (int step = 0; step < 20_000; step++)
        {
            var id = new StreamId((ulong)random.Next(2_000), 0);
            string name = $"c{random.Next(consumers)}";
            Named<Consumer> consumer = group.FindConsumer(Encoding.ASCII.GetBytes(name));
            if (!consumer.Exists) consumer = group.AddConsumer(allocator, Encoding.ASCII.GetBytes(name), step);
            if (random.Next(2_000) < consumers)
            {
                group.RemoveConsumer(allocator, consumer);
                foreach (ulong key in model.Where(pair => pair.Value.Owner == name).Select(pair => pair.Key).ToList()) model.Remove(key);
            }
            else if (random.Next(3) == 0)
            {
                Assert.Equal(model.Remove(id.Milliseconds), group.Acknowledge(allocator, id));
            }
            else
            {
                group.Deliver(allocator, id, consumer, step, step % 7);
                model[id.Milliseconds] = (name, step, step % 7);
            }
            if (step % 1_000 != 0) continue;

            AssertHolds(model, group);
            Assert.Equal(heap.UsedBytes, stream.MeasureBytes(0));
            StreamValue copy = stream.Clone(allocator);
            AssertHolds(model, copy.FindGroup("g"u8).State);
            copy.Free(allocator);
        }
        stream.RemoveGroup(allocator, stream.FindGroup("g"u8));
        Assert.Equal(0, heap.UsedBytes);
    }

    [Fact]
    public void Restoring_needs_exactly_one_owner_for_each_pending_entry()
    {
        using var heap = new PageHeap();
        Allocator allocator = heap.CreateAllocator();
        ConsumerGroup group = default;
        var id = new StreamId(1, 1);
        Named<Consumer> consumer = group.AddConsumer(allocator, ""u8, 0);
        Assert.False(group.TryRestoreOwner(allocator, id, consumer));
        Assert.True(group.TryRestorePending(allocator, id, 5, 1));
        Assert.False(group.TryRestorePending(allocator, id, 5, 1));
        Assert.False(group.IsEveryPendingEntryOwned);
        Assert.True(group.TryRestoreOwner(allocator, id, consumer));
        Assert.False(group.TryRestoreOwner(allocator, id, consumer));
        Assert.True(group.IsEveryPendingEntryOwned);
    }

    private static void AssertHolds(Model model, in ConsumerGroup group)
    {
        var pending = new List<KeyValuePair<ulong, (string, long, long)>>();
        foreach (PendingEntry entry in group.FirstPending)
        {
            pending.Add(new(entry.Id.Milliseconds, (Encoding.ASCII.GetString(entry.Owner.Name), entry.DeliveryTime, entry.DeliveryCount)));
        }
        Assert.True(model.SequenceEqual(pending));

        var owned = new List<(string, ulong)>();
        foreach (Named<Consumer> consumer in group.Consumers)
        {
            foreach (StreamId id in consumer.State.PendingIds) owned.Add((Encoding.ASCII.GetString(consumer.Name), id.Milliseconds));
        }
        Assert.True(model.Select(pair => (pair.Value.Owner, pair.Key)).OrderBy(pair => pair.Owner, StringComparer.Ordinal).SequenceEqual(owned));
    }
}
