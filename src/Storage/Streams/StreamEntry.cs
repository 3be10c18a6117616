using Threaded.Protocol;
using Threaded.Storage.Packed;

namespace Threaded.Storage.Streams;

/// <summary>
/// A live entry of a <see cref="StreamNode"/>, and a way to its neighbours there. Good until the node changes.
/// Deleted entries are passed over without a look at their IDs, which XSETID can leave out of order.
/// </summary>
internal struct StreamEntry
{
    private readonly Listpack _pack;
    private readonly StreamId _baseId;
    private readonly int _sharedNames;
    private readonly int _sharedCount;
    private int _offset;
    private int _data;
    private int _flags;

    private StreamEntry(in StreamNode node)
    {
        _pack = node.Pack;
        _baseId = node.BaseId;
        int countOffset = node.SharedFieldsOffset;
        _sharedCount = (int)_pack.Read(countOffset).Integer;
        _sharedNames = _pack.After(countOffset);
    }

    public StreamId Id { readonly get; private set; }

    public int FieldCount { readonly get; private set; }

    private readonly bool SharesFields => (_flags & StreamNode.SharedFieldsFlag) != 0;

    private readonly bool IsDeleted => (_flags & StreamNode.DeletedFlag) != 0;

    public static StreamEntry First(in StreamNode node)
    {
        var entry = new StreamEntry(node);
        entry.Load(node.Pack.Skip(entry._sharedNames, entry._sharedCount + 1));
        if (entry.IsDeleted) entry.MoveNext();
        return entry;
    }

    public static StreamEntry Last(in StreamNode node)
    {
        var entry = new StreamEntry(node) { _offset = node.Pack.End };
        entry.MovePrevious();
        return entry;
    }

    /// <summary>The ID that was added to the node last, whether or not it has been deleted since.</summary>
    public static StreamId LastAddedId(in StreamNode node)
    {
        var entry = new StreamEntry(node) { _offset = node.Pack.End };
        entry.StepBack();
        return entry.Id;
    }

    /// <summary>Finds the node's first entry that is not below <paramref name="id"/>, walking from the end that looks nearer.</summary>
    public static bool TrySeek(in StreamNode node, StreamId id, out StreamEntry entry)
    {
        entry = Last(node);
        if (entry.Id <= id) return entry.Id == id;
        if (id <= node.BaseId || Gap(node.BaseId, id) <= Gap(id, entry.Id))
        {
            for (entry = First(node); entry.Id < id;) entry.MoveNext();
            return true;
        }
        for (StreamEntry earlier = entry; earlier.MovePrevious() && earlier.Id >= id;) entry = earlier;
        return true;
    }

    /// <summary>False if the node has no later entry, which leaves this one unusable.</summary>
    public bool MoveNext()
    {
        do
        {
            int next = _pack.Skip(_data, (SharesFields ? FieldCount : 2 * FieldCount) + 1);
            if (next == Listpack.None) return false;
            Load(next);
        }
        while (IsDeleted);
        return true;
    }

    /// <summary>False if the node has no earlier entry, which leaves this one unusable.</summary>
    public bool MovePrevious()
    {
        while (StepBack())
        {
            if (!IsDeleted) return true;
        }
        return false;
    }

    /// <summary>Writes the fields and values as one flat array.</summary>
    public readonly void WriteFieldsTo(RespWriter writer)
    {
        writer.Array(2L * FieldCount);
        foreach (Element element in this) element.WriteTo(writer);
    }

    /// <summary>For the node, which keeps the counts. Nothing moves: a wider integer form has its low byte second.</summary>
    public readonly unsafe void MarkDeleted() => _pack.Address[_pack.Address[_offset] == _flags ? _offset : _offset + 1] |= StreamNode.DeletedFlag;

    /// <summary>Visits field, value, field, value and so on.</summary>
    public readonly Enumerator GetEnumerator() => new(_pack, SharesFields ? _sharedNames : Listpack.None, _data, 2 * FieldCount);

    private static UInt128 Gap(StreamId low, StreamId high) => low.Milliseconds == high.Milliseconds
        ? high.Sequence - low.Sequence
        : new UInt128(high.Milliseconds - low.Milliseconds, 0);

    private bool StepBack()
    {
        int offset = _pack.Previous(_offset);
        long elements = _pack.Read(offset).Integer;
        if (elements == 0) return false;
        for (; elements > 0; elements--) offset = _pack.Previous(offset);
        Load(offset);
        return true;
    }

    private void Load(int offset)
    {
        _offset = offset;
        _flags = (int)Take(ref offset);
        Id = new StreamId(_baseId.Milliseconds + (ulong)Take(ref offset), _baseId.Sequence + (ulong)Take(ref offset));
        FieldCount = SharesFields ? _sharedCount : (int)Take(ref offset);
        _data = offset;
    }

    private readonly long Take(ref int offset)
    {
        long integer = _pack.Read(offset).Integer;
        offset = _pack.After(offset);
        return integer;
    }

    public struct Enumerator(Listpack pack, int sharedNames, int data, int elements)
    {
        private int _current;

        public readonly Element Current => pack.Read(_current);

        public bool MoveNext()
        {
            if (elements == 0) return false;
            ref int next = ref elements-- % 2 == 0 && sharedNames != Listpack.None ? ref sharedNames : ref data;
            _current = next;
            next = pack.After(next);
            return true;
        }
    }
}
