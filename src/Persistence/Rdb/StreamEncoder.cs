using System.Runtime.InteropServices;
using Threaded.Storage.Ordered;
using Threaded.Storage.Streams;

namespace Threaded.Persistence.Rdb;

/// <summary>Writes a stream, in parts: see <see cref="ValueEncoder"/>.</summary>
internal static class StreamEncoder
{
    /// <summary>Whether a reader would be wrong to take each consumer's seen time for its active time, as it does in old layouts.</summary>
    public static bool HasOwnActiveTimes(in StreamValue stream)
    {
        foreach (Named<ConsumerGroup> group in stream.Groups)
        {
            foreach (Named<Consumer> consumer in group.State.Consumers)
            {
                if (consumer.State.ActiveTime != consumer.State.SeenTime) return true;
            }
        }
        return false;
    }

    /// <summary>Writes <see cref="RdbFormat.ActiveTimesField"/>, if it is needed.</summary>
    public static void WriteActiveTimes(RdbWriter writer, in StreamValue stream)
    {
        if (!HasOwnActiveTimes(stream)) return;
        List<long> times = [];
        foreach (Named<ConsumerGroup> group in stream.Groups)
        {
            foreach (Named<Consumer> consumer in group.State.Consumers) times.Add(consumer.State.ActiveTime);
        }
        writer.Aux(RdbFormat.ActiveTimesField, MemoryMarshal.AsBytes(CollectionsMarshal.AsSpan(times)));
    }

    public static IEnumerable<int> Parts(RdbWriter writer, StreamValue stream, RdbType type)
    {
        writer.Length(stream.NodeCount);
        foreach (StreamNode node in stream.Nodes)
        {
            writer.Length(StreamId.EncodedBytes);
            RawId(writer, node.BaseId);
            yield return writer.String(node.Pack.AsSpan());
        }
        writer.Length(stream.Count);
        Id(writer, stream.LastId);
        Id(writer, stream.FirstId);
        Id(writer, stream.MaxDeletedId);
        writer.Length(stream.EntriesAdded);
        writer.Length(stream.GroupCount);
        foreach (Named<ConsumerGroup> group in stream.Groups)
        {
            yield return writer.String(group.Name);
            foreach (int part in Group(writer, group.State, type)) yield return part;
        }
    }

    private static IEnumerable<int> Group(RdbWriter writer, ConsumerGroup group, RdbType type)
    {
        Id(writer, group.LastDeliveredId);
        writer.Length(group.EntriesRead);
        writer.Length(group.PendingCount);
        foreach (PendingEntry entry in group.FirstPending)
        {
            RawId(writer, entry.Id);
            writer.Int64(entry.DeliveryTime);
            writer.Length(entry.DeliveryCount);
            yield return StreamId.EncodedBytes;
        }
        writer.Length(group.ConsumerCount);
        foreach (Named<Consumer> consumer in group.Consumers)
        {
            yield return writer.String(consumer.Name);
            writer.Int64(consumer.State.SeenTime);
            if (type == RdbType.StreamWithActiveTimes) writer.Int64(consumer.State.ActiveTime);
            writer.Length(consumer.State.PendingIds.Count);
            for (OrderedCursor<StreamId> ids = consumer.State.PendingIds.First; ids.HasItem; ids.Advance())
            {
                RawId(writer, ids.Item);
                yield return StreamId.EncodedBytes;
            }
        }
    }

    private static void Id(RdbWriter writer, StreamId id)
    {
        writer.Length(id.Milliseconds);
        writer.Length(id.Sequence);
    }

    private static void RawId(RdbWriter writer, StreamId id)
    {
        id.Encode(writer.Output.GetSpan(StreamId.EncodedBytes));
        writer.Output.Advance(StreamId.EncodedBytes);
    }
}
