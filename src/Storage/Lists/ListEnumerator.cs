using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using Threaded.Protocol;
using Threaded.Storage.Packed;

namespace Threaded.Storage.Lists;

/// <summary>
/// Visits a run of a list's elements in either direction, without changing the list: compressed nodes are unpacked into
/// scratch space. Each element is valid until the next. Use it with <c>foreach</c>, which disposes of it.
/// </summary>
internal unsafe ref struct ListEnumerator
{
    private readonly ReadOnlySpan<ListNode> _nodes;
    private readonly bool _backwards;
    private long _remaining;
    private int _nextNode;
    private int _skipInNextNode;
    private Listpack _entries;
    private int _offset;
    private byte* _scratch;

    public ListEnumerator(Listpack listpack, long index, long count, bool backwards)
    {
        _entries = listpack;
        _offset = listpack.Seek(index);
        _remaining = count;
        _backwards = backwards;
    }

    public ListEnumerator(ReadOnlySpan<ListNode> nodes, int node, int indexInNode, long count, bool backwards)
    {
        _nodes = nodes;
        _nextNode = node;
        _skipInNextNode = backwards ? nodes[node].Count - 1 - indexInNode : indexInNode;
        _remaining = count;
        _backwards = backwards;
    }

    public Element Current { readonly get; private set; }

    public readonly ListEnumerator GetEnumerator() => this;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool MoveNext()
    {
        if (_remaining == 0) return false;
        _remaining--;
        if (_offset == Listpack.None && EnterPlainOrPackedNode()) return true;
        Current = _entries.Read(_offset);
        _offset = _backwards ? _entries.Previous(_offset) : _entries.Next(_offset);
        return true;
    }

    /// <summary>Writes the remaining elements as bulk strings, and disposes of the enumerator.</summary>
    public void WriteTo(RespWriter reply)
    {
        try
        {
            while (MoveNext())
            {
                Current.WriteTo(reply);
                if (_backwards || _remaining == 0 || _offset == Listpack.None || Current.IsInteger) continue;
                (int entries, _offset) = _entries.WriteSomeTo(reply.Output, _offset, _remaining);
                _remaining -= entries;
            }
        }
        finally
        {
            Dispose();
        }
    }

    public void Dispose()
    {
        if (_scratch is not null) NativeMemory.Free(_scratch);
        _scratch = null;
    }

    /// <summary>Moves to the next node. True if it is plain, in which case its element is now the current one.</summary>
    private bool EnterPlainOrPackedNode()
    {
        ref readonly ListNode node = ref _nodes[_nextNode];
        _nextNode += _backwards ? -1 : 1;
        if (node.IsCompressed)
        {
            _scratch = (byte*)NativeMemory.Realloc(_scratch, (nuint)node.RawBytes);
            node.DecompressTo(new Span<byte>(_scratch, node.RawBytes));
        }
        if (node.IsPlain)
        {
            Current = new Element(node.IsCompressed ? new ReadOnlySpan<byte>(_scratch, node.RawBytes) : node.Stored);
            return true;
        }
        _entries = node.IsCompressed ? Listpack.At(_scratch) : node.Entries;
        _offset = _entries.Seek(_backwards ? -1 - _skipInNextNode : _skipInNextNode);
        _skipInNextNode = 0;
        return false;
    }
}
