using System.Runtime.CompilerServices;
using Threaded.Storage.Memory;
using Threaded.Storage.Packed;

namespace Threaded.Storage.SortedSets;

/// <summary>Walks a range of members in either direction, whichever the encoding. Valid until the set changes.</summary>
internal unsafe ref struct SortedSetCursor
{
    private readonly PackedSortedSet _packed;
    private readonly TreeSortedSet* _tree;
    private readonly int _step;
    private long _nextRank;
    private long _remaining;
    private ReadOnlySpan<LeafSlot> _leaf;

    // An index into the leaf, or an offset into the listpack.
    private int _position;

    public SortedSetCursor(PackedSortedSet packed, TreeSortedSet* tree, RankRange range, bool reversed)
    {
        _packed = packed;
        _tree = tree;
        _step = reversed ? -1 : 1;
        _nextRank = reversed ? range.End - 1 : range.First;
        _remaining = range.Count;
    }

    public readonly Element Member => _tree is null ? _packed.Entries.Read(_position) : new Element(_leaf[_position].Member.Key);

    public readonly double Score => _tree is null ? _packed.ScoreAt(_position) : _leaf[_position].Member.Score;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool MoveNext()
    {
        if (_remaining == 0) return false;
        if (_tree is null) StepInListpack();
        else if ((uint)(_position += _step) >= (uint)_leaf.Length) EnterLeaf();
        _nextRank += _step;
        _remaining--;
        return true;
    }

    private void StepInListpack()
    {
        Listpack entries = _packed.Entries;
        if (_position == Listpack.None) _position = entries.Seek(2 * _nextRank);
        else _position = _step > 0 ? entries.After(entries.After(_position)) : entries.Previous(entries.Previous(_position));
    }

    private void EnterLeaf()
    {
        _leaf = _tree->Order.LeafOf(_nextRank, out _position);
        for (int index = _position, ahead = 0; (uint)index < (uint)_leaf.Length && ahead < _remaining; index += _step, ahead++)
        {
            Prefetch.Line(_leaf[index].Member.Address);
        }
    }
}
