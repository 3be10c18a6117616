using Threaded.Storage.Streams;

namespace Threaded.Commands.Streams;

/// <summary>Writes IDs and entries.</summary>
internal static class StreamReplies
{
    public static void Id(this RespWriter reply, StreamId id) => reply.Bulk(id.Format(stackalloc byte[StreamId.MaxTextLength]));

    public static Effects.Builder AddId(this Effects.Builder effect, StreamId id) => effect.Add(id.Format(stackalloc byte[StreamId.MaxTextLength]));

    public static void Entry(this RespWriter reply, in StreamEntry entry)
    {
        reply.Array(2);
        reply.Id(entry.Id);
        entry.WriteFieldsTo(reply);
    }

    /// <summary>Writes an array of up to <paramref name="maxCount"/> entries.</summary>
    public static void Entries(this RespWriter reply, StreamRange range, long maxCount)
    {
        ByteChain.Position start = reply.BeginAggregate();
        long count = 0;
        for (; count < maxCount && range.MoveNext(); count++) reply.Entry(range.Current);
        reply.EndArray(start, count);
    }
}
