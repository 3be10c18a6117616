using Threaded.Storage.Ordered;

namespace Threaded.Storage.Streams;

/// <summary>Visits the entries between two IDs, both included. Good until entries are added or removed.</summary>
internal struct StreamRange
{
    private readonly StreamId _start;
    private readonly StreamId _end;
    private readonly bool _reverse;
    private OrderedCursor<StreamNode> _node;
    private StreamEntry _entry;
    private bool _started;

    public StreamRange(in OrderedSet<StreamNode> nodes, StreamId start, StreamId end, bool reverse)
    {
        _start = start;
        _end = end;
        _reverse = reverse;
        _node = nodes.Floor(new StreamNode(reverse ? end : start));
        if (!_node.HasItem && !reverse) _node = nodes.First;
    }

    public readonly StreamEntry Current => _entry;

    public readonly StreamRange GetEnumerator() => this;

    public bool MoveNext()
    {
        if (!_node.HasItem) return false;
        bool foundInNode = _started ? (_reverse ? _entry.MovePrevious() : _entry.MoveNext()) : Seek();
        _started = true;
        if (!foundInNode)
        {
            if (_reverse) _node.Retreat();
            else _node.Advance();
            if (!_node.HasItem) return false;
            _entry = _reverse ? StreamEntry.Last(_node.Item) : StreamEntry.First(_node.Item);
        }
        if (_reverse ? _entry.Id >= _start : _entry.Id <= _end) return true;
        _node = default;
        return false;
    }

    private bool Seek()
    {
        if (!_reverse) return StreamEntry.TrySeek(_node.Item, _start, out _entry);
        if (StreamEntry.TrySeek(_node.Item, _end, out _entry)) return _entry.Id == _end || _entry.MovePrevious();
        _entry = StreamEntry.Last(_node.Item);
        return true;
    }
}
