using Threaded.Protocol;
using Threaded.Storage.Memory;
using Threaded.Storage.Packed;

namespace Threaded.Storage.Streams;

/// <summary>The <c>stream-node-max-*</c> settings. Zero means no limit.</summary>
internal readonly record struct StreamLimits(long MaxNodeEntries, long MaxNodeBytes);

/// <summary>
/// A run of entries in one listpack, laid out as in RDB files. The header is: live count, deleted count, field count, the
/// shared field names, 0. Each entry is: flags, its ID as two offsets from <see cref="BaseId"/>, either the values of the
/// shared fields or a count and field-value pairs, and last how many elements came before, so that it can be read backwards.
/// A node in a stream always has a live entry.
/// </summary>
internal struct StreamNode(StreamId baseId) : IComparable<StreamNode>
{
    public const int DeletedFlag = 1;
    public const int SharedFieldsFlag = 2;

    /// <summary>Not greater than any live ID here, and greater than every live ID of earlier nodes.</summary>
    public readonly StreamId BaseId = baseId;

    public Listpack Pack;

    public readonly long LiveCount => Pack.Read(Listpack.HeaderBytes).Integer;

    /// <summary>The offset of the header's field count, which the shared names follow.</summary>
    public readonly int SharedFieldsOffset => Pack.After(DeletedCountOffset);

    private readonly int DeletedCountOffset => Pack.After(Listpack.HeaderBytes);

    private readonly long DeletedCount => Pack.Read(DeletedCountOffset).Integer;

    /// <summary>An empty node that shares the names of <paramref name="pairs"/>.</summary>
    public static StreamNode Create(Allocator allocator, StreamId baseId, Arguments pairs)
    {
        var node = new StreamNode(baseId);
        node.AppendPair(allocator, new Element(0), new Element(0));
        node.Pack.Append(allocator, pairs.Count / 2);
        for (int i = 0; i < pairs.Count; i += 2) node.Pack.Append(allocator, pairs[i]);
        node.Pack.Append(allocator, 0);
        return node;
    }

    /// <summary>How many elements an entry has before its last one.</summary>
    public static long ElementsBeforeTrailer(long fields, bool sharesFields) => sharesFields ? 3 + fields : 4 + 2 * fields;

    public readonly bool HasRoomFor(long textBytes, StreamLimits limits)
    {
        long maxBytes = limits.MaxNodeBytes is 0 or > Listpack.SafeBytes ? Listpack.SafeBytes : limits.MaxNodeBytes;
        return Pack.ByteSize + textBytes < maxBytes && (limits.MaxNodeEntries == 0 || LiveCount + DeletedCount < limits.MaxNodeEntries);
    }

    public void Append(Allocator allocator, StreamId id, Arguments pairs)
    {
        int fields = pairs.Count / 2;
        bool sharesFields = SharesFieldsWith(pairs);
        AppendPair(allocator, new Element(sharesFields ? SharedFieldsFlag : 0), new Element((long)(id.Milliseconds - BaseId.Milliseconds)));
        var sequence = new Element((long)(id.Sequence - BaseId.Sequence));
        if (sharesFields)
        {
            AppendPair(allocator, sequence, Element.Parse(pairs[1]));
            for (int i = 3; i < pairs.Count; i += 2) Pack.Append(allocator, pairs[i]);
        }
        else
        {
            AppendPair(allocator, sequence, new Element(fields));
            for (int i = 0; i < pairs.Count; i += 2) AppendPair(allocator, Element.Parse(pairs[i]), Element.Parse(pairs[i + 1]));
        }
        Pack.Append(allocator, ElementsBeforeTrailer(fields, sharesFields));
        Pack.Replace(allocator, Listpack.HeaderBytes, LiveCount + 1);
    }

    /// <summary>Marks <paramref name="count"/> live entries as deleted, from <paramref name="first"/> on.</summary>
    public void MarkDeleted(Allocator allocator, StreamEntry first, long count)
    {
        for (long marked = 0; marked < count; marked++, first.MoveNext()) first.MarkDeleted();
        Pack.Replace(allocator, DeletedCountOffset, DeletedCount + count);
        Pack.Replace(allocator, Listpack.HeaderBytes, LiveCount - count);
    }

    public readonly int CompareTo(StreamNode other) => BaseId.CompareTo(other.BaseId);

    private void AppendPair(Allocator allocator, Element first, Element second) => Pack.Insert(allocator, Pack.End, first, second);

    private readonly bool SharesFieldsWith(Arguments pairs)
    {
        int offset = SharedFieldsOffset;
        if (Pack.Read(offset).Integer != pairs.Count / 2) return false;
        for (int i = 0; i < pairs.Count; i += 2)
        {
            if (!Pack.Read(offset = Pack.After(offset)).TextEquals(pairs[i])) return false;
        }
        return true;
    }
}
