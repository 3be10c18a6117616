using Threaded.Storage.Memory;

namespace Threaded.Storage.Lists;

/// <summary>
/// The nodes of a list, side by side with spare room at both ends: adding or removing at an end is amortised O(1), and
/// finding an index scans an array instead of chasing pointers. It does not own what the nodes point at.
/// </summary>
internal unsafe struct NodeDeque
{
    private ListNode* _slots;
    private int _capacity;
    private int _first;

    public int Length { readonly get; private set; }

    public readonly Span<ListNode> Span => new(_slots + _first, Length);

    public readonly long AllocatedBytes => _slots is null ? 0 : Allocator.SizeOf(_slots);

    public readonly ref ListNode this[int index] => ref Span[index];

    public void Insert(Allocator allocator, int index, ListNode node)
    {
        bool moveFront = index < Length - index;
        if (moveFront ? _first == 0 : _first + Length == _capacity) Recentre(allocator);
        Span<ListNode> old = Span;
        Length++;
        if (moveFront)
        {
            _first--;
            old[..index].CopyTo(Span);
        }
        else
        {
            old[index..].CopyTo(Span[(index + 1)..]);
        }
        this[index] = node;
    }

    public void Remove(Allocator allocator, int index, int count)
    {
        Span<ListNode> old = Span;
        Length -= count;
        if (index < Length - index)
        {
            _first += count;
            old[..index].CopyTo(Span);
        }
        else
        {
            old[(index + count)..].CopyTo(old[index..]);
        }
        if (Length < _capacity / 8) Recentre(allocator);
    }

    public readonly void Free(Allocator allocator) => allocator.Free(_slots);

    private void Recentre(Allocator allocator)
    {
        int margin = Length / 2 + 1, capacity = checked(Length + 2 * margin);
        var slots = (ListNode*)allocator.Allocate((long)capacity * sizeof(ListNode));
        Span.CopyTo(new Span<ListNode>(slots + margin, Length));
        Free(allocator);
        _slots = slots;
        _capacity = capacity;
        _first = margin;
    }
}
