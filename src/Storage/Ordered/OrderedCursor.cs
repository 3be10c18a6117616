namespace Threaded.Storage.Ordered;

/// <summary>A place in an <see cref="OrderedSet{T}"/>, good until an item is added or removed. It may be kept between slices of work.</summary>
internal unsafe struct OrderedCursor<T> where T : unmanaged
{
    private OrderedNode* _leaf;
    private int _index;

    /// <summary>An index just outside the leaf stands for the nearest item of its neighbour.</summary>
    public OrderedCursor(OrderedNode* leaf, int index)
    {
        _leaf = leaf;
        _index = Math.Clamp(index, 0, leaf->Count - 1);
        if (index < _index) Retreat();
        else if (index > _index) Advance();
    }

    /// <summary>False once the cursor has left either end.</summary>
    public readonly bool HasItem => _leaf is not null;

    /// <summary>The item in place. What decides its order must not be changed.</summary>
    public readonly ref T Item => ref ((T*)(_leaf + 1))[_index];

    public void Advance()
    {
        if (++_index < _leaf->Count) return;
        _leaf = _leaf->Next;
        _index = 0;
    }

    public void Retreat()
    {
        if (--_index >= 0) return;
        _leaf = _leaf->Previous;
        if (_leaf is not null) _index = _leaf->Count - 1;
    }

    /// <summary>Visits this item and those after it.</summary>
    public readonly Enumerator GetEnumerator() => new(this);

    public struct Enumerator(OrderedCursor<T> start)
    {
        private OrderedCursor<T> _cursor = start;
        private bool _started;

        public readonly ref T Current => ref _cursor.Item;

        public bool MoveNext()
        {
            if (_started && _cursor.HasItem) _cursor.Advance();
            _started = true;
            return _cursor.HasItem;
        }
    }
}
