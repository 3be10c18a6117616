using System.Runtime.InteropServices;
using Threaded.Storage.Memory;

namespace Threaded.Storage.Ordered;

/// <summary>
/// The header of one node of an <see cref="OrderedSet{T}"/>, followed by its slots. A leaf's slot is an item. A branch's slot
/// is a copy of a child's smallest item, then the child's address. The nodes of each level are linked in order.
/// </summary>
internal unsafe struct OrderedNode
{
    public const int FullBytes = 1024;

    public OrderedNode* Previous;
    public OrderedNode* Next;
    public ushort Count;
    public ushort Capacity;
    public ushort SlotBytes;
    public bool IsLeaf;

    public static OrderedNode* Create(Allocator allocator, int bytes, int slotBytes, bool isLeaf)
    {
        var node = (OrderedNode*)allocator.Allocate(bytes);
        *node = new OrderedNode { Capacity = CapacityOf(node, slotBytes), SlotBytes = (ushort)slotBytes, IsLeaf = isLeaf };
        return node;
    }

    /// <summary>Resizes a node that has no neighbours to hold about <paramref name="slots"/>.</summary>
    public static OrderedNode* Resize(Allocator allocator, OrderedNode* node, int slots)
    {
        node = (OrderedNode*)allocator.Reallocate(node, Math.Min(sizeof(OrderedNode) + slots * node->SlotBytes, FullBytes));
        node->Capacity = CapacityOf(node, node->SlotBytes);
        return node;
    }

    public static byte* Slot(OrderedNode* node, int index) => (byte*)(node + 1) + index * node->SlotBytes;

    public static ref OrderedNode* Child(OrderedNode* branch, int index) => ref ((OrderedNode**)Slot(branch, index + 1))[-1];

    public static void OpenSlot(OrderedNode* node, int index)
    {
        CopySlots(node, index, Slot(node, index + 1));
        node->Count++;
    }

    public static void CloseSlot(OrderedNode* node, int index)
    {
        CopySlots(node, index + 1, Slot(node, index));
        node->Count--;
    }

    /// <summary>Moves the slots from <paramref name="first"/> on to a new right neighbour, and returns that.</summary>
    public static OrderedNode* Split(Allocator allocator, OrderedNode* node, int first)
    {
        OrderedNode* right = Create(allocator, FullBytes, node->SlotBytes, node->IsLeaf);
        MoveSlots(node, first, right);
        right->Previous = node;
        right->Next = node->Next;
        if (node->Next is not null) node->Next->Previous = right;
        return node->Next = right;
    }

    /// <summary>Appends the slots from <paramref name="first"/> on to <paramref name="target"/>.</summary>
    public static void MoveSlots(OrderedNode* source, int first, OrderedNode* target)
    {
        CopySlots(source, first, Slot(target, target->Count));
        target->Count += (ushort)(source->Count - first);
        source->Count = (ushort)first;
    }

    public static void UnlinkAndFree(Allocator allocator, OrderedNode* node)
    {
        if (node->Previous is not null) node->Previous->Next = node->Next;
        if (node->Next is not null) node->Next->Previous = node->Previous;
        allocator.Free(node);
    }

    private static ushort CapacityOf(OrderedNode* node, int slotBytes) => (ushort)((Allocator.SizeOf(node) - sizeof(OrderedNode)) / slotBytes);

    private static void CopySlots(OrderedNode* node, int first, byte* target) =>
        NativeMemory.Copy(Slot(node, first), target, (nuint)((node->Count - first) * node->SlotBytes));
}
