using Threaded.Storage.Packed;
using Threaded.Storage.Tables;

namespace Threaded.Storage.Sets;

/// <summary>Visits every member of a set that does not change meanwhile. It may be kept, to save a large set in slices.</summary>
internal unsafe struct SetEnumerator
{
    private readonly SetValue _set;
    private HashTable<SetMember>.Enumerator _members;
    private long _place = -1;

    public SetEnumerator(SetValue set)
    {
        _set = set;
        if (set.Encoding == SetEncoding.HashTable) _members = set.Table.GetEnumerator();
    }

    public readonly Element Current => _set.Read(Place);

    public readonly SetPlace Place => new(_place);

    public bool MoveNext()
    {
        switch (_set.Encoding)
        {
            case SetEncoding.Intset:
                return ++_place < _set.Intset.Count;
            case SetEncoding.Listpack:
                if (_place != Listpack.None) _place = _place < 0 ? _set.Listpack.First : _set.Listpack.Next((int)_place);
                return _place != Listpack.None;
            default:
                if (!_members.MoveNext()) return false;
                _place = (long)_members.Current.Address;
                return true;
        }
    }
}

/// <summary>Where a member is, until its set changes: an index, an offset or an address, according to the encoding.</summary>
internal readonly record struct SetPlace(long Value);
