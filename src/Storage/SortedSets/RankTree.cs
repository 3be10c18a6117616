using Threaded.Storage.Memory;

namespace Threaded.Storage.SortedSets;

/// <summary>
/// A sequence of members, held in a B+tree whose branches count their members, so that it is searched and edited by rank in
/// O(log n). The caller keeps the sequence sorted and owns the members. The default value is empty.
/// </summary>
internal unsafe struct RankTree
{
    // Sharing leaves both nodes with a free slot only if there are two to share.
    private const int LeastRoomToShare = 2;

    private TreeNode* _root;

    public long Count { readonly get; private set; }

    public long NodeBytes { readonly get; private set; }

    /// <summary>How many members lie before <paramref name="boundary"/>.</summary>
    public readonly long CountBefore<TBoundary>(scoped in TBoundary boundary) where TBoundary : struct, IBoundary, allows ref struct
    {
        if (_root is null) return 0;
        TBoundary sought = boundary;
        long rank = 0;
        TreeNode* node = _root;
        while (!node->IsLeaf)
        {
            BranchSlot* branches = node->Branches;
            int low = 1, high = node->Count;
            while (low < high)
            {
                int middle = (low + high) >> 1;
                if (sought.Follows(branches[middle].FirstScore, branches[middle].First)) low = middle + 1;
                else high = middle;
            }
            TreeNode* child = branches[low - 1].Child;
            if (node->Height == 1) TreeNode.PrefetchLeaf(child);
            for (int index = 0; index < low - 1; index++) rank += branches[index].Members;
            node = child;
        }

        LeafSlot* slots = node->Leaves;
        int first = 0, end = node->Count;
        while (first < end)
        {
            int middle = (first + end) >> 1;
            if (sought.Follows(slots[middle])) first = middle + 1;
            else end = middle;
        }
        return rank + first;
    }

    /// <summary>The leaf that holds <paramref name="rank"/>, and the rank's place in it. Valid until the tree changes.</summary>
    public readonly ReadOnlySpan<LeafSlot> LeafOf(long rank, out int index)
    {
        TreeNode* node = _root;
        while (!node->IsLeaf) node = node->Branches[node->BranchOf(ref rank)].Child;
        index = (int)rank;
        return new ReadOnlySpan<LeafSlot>(node->Leaves, node->Count);
    }

    public void Insert(Allocator allocator, long rank, ScoredMember member)
    {
        if (_root is null) _root = CreateNode(allocator, 0);
        else if (_root->Room == 0) AddLevel(allocator);

        // Room is made on the way down, so that a split never has to climb back.
        TreeNode* node = _root;
        while (!node->IsLeaf)
        {
            long rankInChild = rank;
            int index = node->BranchOf(ref rankInChild);
            if (node->Branches[index].Child->Room == 0)
            {
                MakeRoom(allocator, node, index);
                rankInChild = rank;
                index = node->BranchOf(ref rankInChild);
            }
            BranchSlot* branch = node->Branches + index;
            branch->Members++;
            if (rankInChild == 0)
            {
                branch->First = member;
                branch->FirstScore = member.Score;
            }
            node = branch->Child;
            rank = rankInChild;
        }
        node->OpenGap((int)rank, 1);
        node->Leaves[rank] = new LeafSlot(member);
        Count++;
    }

    /// <summary>Takes members out of the sequence without reading them, so they may be freed already. They must share a leaf.</summary>
    public void Remove(Allocator allocator, long rank, int count)
    {
        Remove(allocator, _root, rank, count);
        Count -= count;
        while (_root is not null && _root->Count == (_root->IsLeaf ? 0 : 1))
        {
            TreeNode* old = _root;
            _root = old->IsLeaf ? null : old->Branches->Child;
            FreeNode(allocator, old);
        }
    }

    /// <summary>Frees the nodes, not the members.</summary>
    public void Free(Allocator allocator)
    {
        if (_root is not null) FreeSubtree(allocator, _root);
        this = default;
    }

    private static void Share(TreeNode* parent, int leftIndex)
    {
        TreeNode* left = parent->Branches[leftIndex].Child, right = parent->Branches[leftIndex + 1].Child;
        TreeNode.Shift(left, right, (left->Count + right->Count) / 2);
        parent->Branches[leftIndex] = TreeNode.Summarize(left);
        parent->Branches[leftIndex + 1] = TreeNode.Summarize(right);
    }

    private void AddLevel(Allocator allocator)
    {
        TreeNode* root = CreateNode(allocator, _root->Height + 1);
        root->Count = 1;
        *root->Branches = TreeNode.Summarize(_root);
        _root = root;
    }

    // A node splits only when its neighbours are full too. That packs nodes tightly, above all when members arrive in order.
    private void MakeRoom(Allocator allocator, TreeNode* parent, int index)
    {
        BranchSlot* branches = parent->Branches;
        if (index > 0 && branches[index - 1].Child->Room >= LeastRoomToShare)
        {
            index--;
        }
        else if (index + 1 == parent->Count || branches[index + 1].Child->Room < LeastRoomToShare)
        {
            TreeNode* sibling = CreateNode(allocator, parent->Height - 1);
            parent->OpenGap(index + 1, 1);
            branches[index + 1].Child = sibling;
        }
        Share(parent, index);
    }

    private void Remove(Allocator allocator, TreeNode* node, long rank, int count)
    {
        if (node->IsLeaf)
        {
            node->CloseGap((int)rank, count);
            return;
        }
        int index = node->BranchOf(ref rank);
        BranchSlot* branch = node->Branches + index;
        Remove(allocator, branch->Child, rank, count);
        branch->Members -= count;
        if (branch->Child->Count < branch->Child->Capacity / 3) Refill(allocator, node, Math.Max(index - 1, 0));
        else if (rank == 0) TreeNode.RefreshFirst(branch);
    }

    private void Refill(Allocator allocator, TreeNode* parent, int leftIndex)
    {
        TreeNode* left = parent->Branches[leftIndex].Child, right = parent->Branches[leftIndex + 1].Child;
        if (right->Count >= left->Room)
        {
            Share(parent, leftIndex);
            return;
        }
        TreeNode.Shift(left, right, left->Count + right->Count);
        FreeNode(allocator, right);
        parent->CloseGap(leftIndex + 1, 1);
        parent->Branches[leftIndex] = TreeNode.Summarize(left);
    }

    private TreeNode* CreateNode(Allocator allocator, int height)
    {
        TreeNode* node = TreeNode.Create(allocator, height);
        NodeBytes += Allocator.SizeOf(node);
        return node;
    }

    private void FreeNode(Allocator allocator, TreeNode* node)
    {
        NodeBytes -= Allocator.SizeOf(node);
        allocator.Free(node);
    }

    private void FreeSubtree(Allocator allocator, TreeNode* node)
    {
        for (int index = 0; !node->IsLeaf && index < node->Count; index++) FreeSubtree(allocator, node->Branches[index].Child);
        FreeNode(allocator, node);
    }
}
