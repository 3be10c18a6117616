using Threaded.Storage.Packed;

namespace Threaded.Storage.Streams;

/// <summary>Checks untrusted bytes for everything that readers of a <see cref="StreamNode"/> rely on.</summary>
internal static class StreamNodeValidator
{
    /// <summary>A valid node may have no live entry: Redis can leave such nodes behind.</summary>
    public static bool Validate(StreamId baseId, ReadOnlySpan<byte> bytes, out long liveCount)
    {
        var reader = new ListpackReader(bytes);
        if (!TryReadCount(ref reader, out liveCount) || !TryReadCount(ref reader, out long deletedCount)) return false;
        if (!TryReadCount(ref reader, out long sharedFields) || !TrySkip(ref reader, sharedFields)) return false;
        if (!TryReadCount(ref reader, out long headerEnd) || headerEnd != 0) return false;

        long live = 0;
        StreamId previous = baseId;
        for (long entries = liveCount + deletedCount; entries > 0; entries--)
        {
            if (!TryReadCount(ref reader, out long flags) || flags > (StreamNode.DeletedFlag | StreamNode.SharedFieldsFlag)) return false;
            if (!TryReadInteger(ref reader, out long milliseconds) || !TryReadInteger(ref reader, out long sequence)) return false;
            if (!TrySkipFields(ref reader, (flags & StreamNode.SharedFieldsFlag) != 0, sharedFields)) return false;
            if ((flags & StreamNode.DeletedFlag) != 0) continue;

            var id = new StreamId(baseId.Milliseconds + (ulong)milliseconds, baseId.Sequence + (ulong)sequence);
            if (live++ == 0 ? id < previous : id <= previous) return false;
            previous = id;
        }
        return live == liveCount && !reader.TryRead(out _) && !reader.IsCorrupt;
    }

    private static bool TrySkipFields(ref ListpackReader reader, bool sharesFields, long fields) =>
        (sharesFields || TryReadCount(ref reader, out fields))
        && TrySkip(ref reader, sharesFields ? fields : 2 * fields)
        && TryReadInteger(ref reader, out long trailer)
        && trailer == StreamNode.ElementsBeforeTrailer(fields, sharesFields);

    private static bool TrySkip(ref ListpackReader reader, long elements)
    {
        while (elements > 0 && reader.TryRead(out _)) elements--;
        return elements == 0;
    }

    private static bool TryReadCount(ref ListpackReader reader, out long count) =>
        TryReadInteger(ref reader, out count) && count is >= 0 and <= int.MaxValue;

    private static bool TryReadInteger(ref ListpackReader reader, out long integer)
    {
        bool isInteger = reader.TryRead(out Element element) && element.IsInteger;
        integer = element.Integer;
        return isInteger;
    }
}
