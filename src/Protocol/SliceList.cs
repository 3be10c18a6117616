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

    /// <summary>The next <paramref name="count"/> places, which become part of the list once <see cref="Count"/> is raised.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public Span<Slice> GetRoom(int count)
    {
        if (count > _items.Length - Count) Array.Resize(ref _items, (Count + count) * 2);
        return _items.AsSpan(Count, count);
    }

    public ReadOnlySpan<Slice> Range(int first, int count) => _items.AsSpan(first, count);
}
