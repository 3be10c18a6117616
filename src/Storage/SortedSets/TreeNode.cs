using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using Threaded.Storage.Memory;

namespace Threaded.Storage.SortedSets;

/// <summary>A member's 48-bit address, beside enough of its score that most comparisons need not follow the address.</summary>
[StructLayout(LayoutKind.Sequential, Pack = 2)]
internal readonly unsafe struct LeafSlot(ScoredMember member)
{
    private readonly uint _addressLow = (uint)member.Address;
    private readonly ushort _addressHigh = (ushort)((ulong)member.Address >> 32);

    public int ScorePrefix { get; } = PrefixOf(member.Score);

    public ScoredMember Member => new((byte*)((ulong)_addressHigh << 32 | _addressLow));

    /// <summary>A score's sign, exponent and first 20 bits of mantissa, as an integer that never falls as the score rises.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static int PrefixOf(double score)
    {
        int top = (int)(BitConverter.DoubleToInt64Bits(score) >> 32);
        return top < 0 ? -(top & int.MaxValue) : top;
    }
}

/// <summary>A subtree, with its least member and how many members it holds.</summary>
internal unsafe struct BranchSlot
{
    public double FirstScore;
    public ScoredMember First;
    public long Members;
    public TreeNode* Child;
}

/// <summary>The header of a block of slots: <see cref="LeafSlot"/>s at height 0, and <see cref="BranchSlot"/>s above.</summary>
internal unsafe struct TreeNode
{
    private const int LeafBytes = 640;
    private const int BranchBytes = 1024;
    private const int CacheLineBytes = 64;

    public int Count;
    public int Height;

    public readonly bool IsLeaf => Height == 0;

    public readonly int Capacity =>
        IsLeaf ? (LeafBytes - sizeof(TreeNode)) / sizeof(LeafSlot) : (BranchBytes - sizeof(TreeNode)) / sizeof(BranchSlot);

    public readonly int Room => Capacity - Count;

    public readonly LeafSlot* Leaves => (LeafSlot*)Slots;

    public readonly BranchSlot* Branches => (BranchSlot*)Slots;

    private readonly int SlotBytes => IsLeaf ? sizeof(LeafSlot) : sizeof(BranchSlot);

    private readonly byte* Slots => (byte*)Unsafe.AsPointer(in this) + sizeof(TreeNode);

    public static TreeNode* Create(Allocator allocator, int height)
    {
        var node = (TreeNode*)allocator.Allocate(height == 0 ? LeafBytes : BranchBytes);
        *node = new TreeNode { Height = height };
        return node;
    }

    /// <summary>Loads a leaf's lines side by side, where a binary search would wait for them one after another.</summary>
    public static void PrefetchLeaf(TreeNode* leaf)
    {
        for (int offset = 0; offset < LeafBytes; offset += CacheLineBytes) Prefetch.Line((byte*)leaf + offset);
    }

    /// <summary>Moves slots between two neighbours, in either direction, until the left one has <paramref name="leftCount"/>.</summary>
    public static void Shift(TreeNode* left, TreeNode* right, int leftCount)
    {
        if (leftCount > left->Count) Move(right, 0, left, left->Count, leftCount - left->Count);
        else Move(left, leftCount, right, 0, left->Count - leftCount);
    }

    /// <summary>What the parent of a node that is not empty records about it.</summary>
    public static BranchSlot Summarize(TreeNode* node)
    {
        var summary = new BranchSlot { Child = node, Members = node->IsLeaf ? node->Count : 0 };
        for (int index = 0; !node->IsLeaf && index < node->Count; index++) summary.Members += node->Branches[index].Members;
        RefreshFirst(&summary);
        return summary;
    }

    public static void RefreshFirst(BranchSlot* slot)
    {
        TreeNode* child = slot->Child;
        slot->First = child->IsLeaf ? child->Leaves->Member : child->Branches->First;
        slot->FirstScore = slot->First.Score;
    }

    /// <summary>
    /// The branch that holds <paramref name="rank"/>, which becomes a rank within it. One past the end is in the last branch.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public readonly int BranchOf(ref long rank)
    {
        BranchSlot* branches = Branches;
        long left = rank;
        int index = 0;
        for (int last = Count - 1; index < last && left >= branches[index].Members; index++) left -= branches[index].Members;
        rank = left;
        return index;
    }

    public void OpenGap(int index, int slots)
    {
        NativeMemory.Copy(SlotAt(index), SlotAt(index + slots), (nuint)((Count - index) * SlotBytes));
        Count += slots;
    }

    public void CloseGap(int index, int slots)
    {
        Count -= slots;
        NativeMemory.Copy(SlotAt(index + slots), SlotAt(index), (nuint)((Count - index) * SlotBytes));
    }

    private static void Move(TreeNode* source, int from, TreeNode* target, int to, int slots)
    {
        target->OpenGap(to, slots);
        NativeMemory.Copy(source->SlotAt(from), target->SlotAt(to), (nuint)(slots * source->SlotBytes));
        source->CloseGap(from, slots);
    }

    private readonly byte* SlotAt(int index) => Slots + index * SlotBytes;
}
