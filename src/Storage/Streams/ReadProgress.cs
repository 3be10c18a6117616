using static Threaded.Storage.Streams.ConsumerGroup;

namespace Threaded.Storage.Streams;

/// <summary>How far a group has read, counted in entries. A deletion ahead of the group makes that unknowable without a scan.</summary>
internal static class ReadProgress
{
    /// <summary>How many entries were ever added up to <paramref name="id"/>, or <see cref="UnknownEntriesRead"/>.</summary>
    public static long EntriesAddedUpTo(this in StreamValue stream, StreamId id)
    {
        if (stream.EntriesAdded == 0) return 0;
        if (id > stream.LastId) return UnknownEntriesRead;
        if (id == stream.LastId || stream.Count == 0) return stream.EntriesAdded;
        if (id > stream.FirstId || stream.HasGapFrom(StreamId.Zero)) return UnknownEntriesRead;
        return stream.EntriesAdded - stream.Count + (id == stream.FirstId ? 1 : 0);
    }

    /// <summary>How many entries the group has yet to be given, if that is known.</summary>
    public static long? LagOf(this in StreamValue stream, in ConsumerGroup group)
    {
        if (stream.EntriesAdded == 0) return 0;
        long read = stream.IsCountReliable(group, group.LastDeliveredId) ? group.EntriesRead : stream.EntriesAddedUpTo(group.LastDeliveredId);
        return read == UnknownEntriesRead ? null : stream.EntriesAdded - read;
    }

    /// <summary>Moves the group on to <paramref name="id"/>, the entry after its last delivered one.</summary>
    public static void Advance(this in StreamValue stream, ref ConsumerGroup group, StreamId id)
    {
        group.EntriesRead = stream.IsCountReliable(group, id) ? group.EntriesRead + 1 : stream.EntriesAddedUpTo(id);
        group.LastDeliveredId = id;
    }

    private static bool IsCountReliable(this in StreamValue stream, in ConsumerGroup group, StreamId from) =>
        group.EntriesRead != UnknownEntriesRead && !stream.HasGapFrom(from);

    private static bool HasGapFrom(this in StreamValue stream, StreamId id) =>
        stream.Count > 0 && stream.MaxDeletedId != StreamId.Zero && stream.MaxDeletedId >= stream.FirstId && stream.MaxDeletedId >= id;
}
