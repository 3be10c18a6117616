using Threaded.Storage.Memory;
using static Threaded.Storage.Ordered.OrderedNode;

namespace Threaded.Storage.Ordered;

/// <summary>
/// An off-heap B+tree of small items, tuned for adding at the end and removing from the front. An item may carry more than
/// what it is ordered by, which makes this a map: look it up with a probe that has only that part. Branches copy only items
/// that are present, so an item's order may depend on memory that is freed once the item is removed.
/// The default value is empty. This is a mutable struct: pass it by reference.
/// </summary>
internal unsafe struct OrderedSet<T> where T : unmanaged, IComparable<T>
{
    private OrderedNode* _root;

    public long Count { readonly get; private set; }

    public long NodeCount { readonly get; private set; }

    public readonly long AllocatedBytes => NodeCount == 1 ? Allocator.SizeOf(_root) : NodeCount * FullBytes;

    public readonly OrderedCursor<T> First
    {
        get
        {
            if (_root is null) return default;
            OrderedNode* node = _root;
            while (!node->IsLeaf) node = Child(node, 0);
            return new OrderedCursor<T>(node, 0);
        }
    }

    public readonly OrderedCursor<T> Last
    {
        get
        {
            if (_root is null) return default;
            OrderedNode* node = _root;
            while (!node->IsLeaf) node = Child(node, node->Count - 1);
            return new OrderedCursor<T>(node, node->Count - 1);
        }
    }

    /// <summary>A copy of the smallest item of a set that is not empty, in O(1). Only what it is ordered by is up to date.</summary>
    public readonly T Minimum => ItemAt(_root, 0);

    /// <summary>The last item that is not greater than <paramref name="probe"/>.</summary>
    public readonly OrderedCursor<T> Floor(in T probe)
    {
        if (_root is null) return default;
        OrderedNode* node = _root;
        while (!node->IsLeaf) node = Child(node, Math.Max(FloorIn(node, probe), 0));
        return new OrderedCursor<T>(node, FloorIn(node, probe));
    }

    /// <summary>The first item that is not less than <paramref name="probe"/>.</summary>
    public readonly OrderedCursor<T> Ceiling(in T probe)
    {
        OrderedCursor<T> cursor = Floor(probe);
        if (!cursor.HasItem) return First;
        if (cursor.Item.CompareTo(probe) < 0) cursor.Advance();
        return cursor;
    }

    public readonly OrderedCursor<T> Find(in T probe)
    {
        OrderedCursor<T> cursor = Floor(probe);
        return cursor.HasItem && cursor.Item.CompareTo(probe) == 0 ? cursor : default;
    }

    /// <summary>Adds an item that has no equal in the set.</summary>
    public void Add(Allocator allocator, T item)
    {
        if (_root is null)
        {
            _root = Create(allocator, sizeof(OrderedNode) + sizeof(T), sizeof(T), isLeaf: true);
            NodeCount = 1;
        }
        else if (_root->Count == _root->Capacity && Allocator.SizeOf(_root) < FullBytes)
        {
            _root = Resize(allocator, _root, _root->Count * 2);
        }

        OrderedNode* right = Insert(allocator, _root, item);
        if (right is not null)
        {
            OrderedNode* left = _root;
            _root = Create(allocator, FullBytes, sizeof(T) + sizeof(nint), isLeaf: false);
            _root->Count = 2;
            Adopt(_root, 0, left);
            Adopt(_root, 1, right);
            NodeCount++;
        }
        Count++;
    }

    /// <summary>Removes the item that equals <paramref name="probe"/>, if any. An emptied set holds no memory.</summary>
    public bool Remove(Allocator allocator, T probe)
    {
        if (_root is null || !Delete(allocator, _root, probe)) return false;
        if (--Count == 0)
        {
            allocator.Free(_root);
            this = default;
            return true;
        }
        while (!_root->IsLeaf && _root->Count == 1)
        {
            OrderedNode* only = Child(_root, 0);
            allocator.Free(_root);
            _root = only;
            NodeCount--;
        }
        return true;
    }

    /// <summary>Frees the nodes without reading the items, and leaves the set empty.</summary>
    public void Free(Allocator allocator)
    {
        for (OrderedNode* level = _root; level is not null;)
        {
            OrderedNode* node = level;
            level = node->IsLeaf ? null : Child(node, 0);
            while (node is not null)
            {
                OrderedNode* next = node->Next;
                allocator.Free(node);
                node = next;
            }
        }
        this = default;
    }

    public readonly OrderedCursor<T>.Enumerator GetEnumerator() => First.GetEnumerator();

    private static ref T ItemAt(OrderedNode* node, int index) => ref *(T*)Slot(node, index);

    private static void Adopt(OrderedNode* branch, int index, OrderedNode* child)
    {
        ItemAt(branch, index) = ItemAt(child, 0);
        Child(branch, index) = child;
    }

    /// <summary>The last slot that is not greater than the probe, or -1.</summary>
    private static int FloorIn(OrderedNode* node, in T probe)
    {
        int high = node->Count - 1;
        if (high < 0 || ItemAt(node, high).CompareTo(probe) <= 0) return high;
        int low = -1;
        while (high - low > 1)
        {
            int middle = (low + high) >> 1;
            if (ItemAt(node, middle).CompareTo(probe) <= 0) low = middle;
            else high = middle;
        }
        return low;
    }

    /// <summary>Returns the new right neighbour if the node had to split.</summary>
    private OrderedNode* Insert(Allocator allocator, OrderedNode* node, in T item)
    {
        int index = FloorIn(node, item);
        OrderedNode* newChild = null;
        if (!node->IsLeaf)
        {
            index = Math.Max(index, 0);
            newChild = Insert(allocator, Child(node, index), item);
            Adopt(node, index, Child(node, index));
            if (newChild is null) return null;
        }

        index++;
        OrderedNode* right = null;
        if (node->Count == node->Capacity)
        {
            // Items that arrive in order leave full nodes behind them.
            int kept = index == node->Count && node->Next is null ? index : node->Count / 2;
            right = Split(allocator, node, kept);
            NodeCount++;
            if (index >= kept)
            {
                node = right;
                index -= kept;
            }
        }
        OpenSlot(node, index);
        if (node->IsLeaf) ItemAt(node, index) = item;
        else Adopt(node, index, newChild);
        return right;
    }

    private bool Delete(Allocator allocator, OrderedNode* node, in T probe)
    {
        int index = FloorIn(node, probe);
        if (index < 0) return false;
        if (node->IsLeaf)
        {
            if (ItemAt(node, index).CompareTo(probe) != 0) return false;
            CloseSlot(node, index);
            return true;
        }

        OrderedNode* child = Child(node, index);
        if (!Delete(allocator, child, probe)) return false;
        if (child->Count == 0)
        {
            DropChild(allocator, node, index);
            return true;
        }
        Adopt(node, index, child);
        if (!TryMerge(allocator, node, index - 1)) TryMerge(allocator, node, index);
        return true;
    }

    /// <summary>Joins two children if that leaves room, so that the next insert does not split them again.</summary>
    private bool TryMerge(Allocator allocator, OrderedNode* branch, int leftIndex)
    {
        if (leftIndex < 0 || leftIndex + 1 >= branch->Count) return false;
        OrderedNode* left = Child(branch, leftIndex);
        OrderedNode* right = Child(branch, leftIndex + 1);
        if (left->Count + right->Count > left->Capacity * 3 / 4) return false;
        MoveSlots(right, 0, left);
        DropChild(allocator, branch, leftIndex + 1);
        return true;
    }

    private void DropChild(Allocator allocator, OrderedNode* branch, int index)
    {
        UnlinkAndFree(allocator, Child(branch, index));
        CloseSlot(branch, index);
        NodeCount--;
    }
}
