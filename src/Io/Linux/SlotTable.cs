namespace Threaded.Io.Linux;

/// <summary>Gives objects small reusable numbers, which the kernel hands back with their events.</summary>
internal sealed class SlotTable<T>
    where T : class
{
    private readonly List<T?> _items = [];
    private readonly Stack<int> _free = new();

    public int Count => _items.Count - _free.Count;

    public T this[int slot] => _items[slot]!;

    public int Add(T item)
    {
        if (_free.TryPop(out int slot))
        {
            _items[slot] = item;
            return slot;
        }
        _items.Add(item);
        return _items.Count - 1;
    }

    public void Remove(int slot)
    {
        _items[slot] = null;
        _free.Push(slot);
    }

    public T[] ToArray() => [.. _items.OfType<T>()];
}
