using System.Runtime.CompilerServices;

namespace Threaded.Protocol;

/// <summary>The growing list that a parser records arguments in.</summary>
internal sealed class SliceList
{
    private Slice[] _items = new Slice[64];

    public int Count { get; set; }

    public int Capacity => _items.Length;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Add(int offset, int length)
    {
        if (Count == _items.Length) Array.Resize(ref _items, Count * 2);
        _items[Count++] = new Slice(offset, length);
    }

    public ReadOnlySpan<Slice> Range(int first, int count) => _items.AsSpan(first, count);
}
