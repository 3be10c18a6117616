namespace Threaded.Storage.Memory;

/// <summary>One aligned mapping of a <see cref="PageHeap"/>, and the state of each of its pages. Page 0 holds the descriptors.</summary>
internal sealed unsafe class Chunk
{
    public const int Pages = PageHeap.ChunkBytes / PageHeap.PageBytes;

    // A freed page goes back to the system only after it has stayed free for a whole sweep.
    private const byte Released = 0, Idle = 1, JustFreed = 2, InUse = 3;

    // One hole splits a whole huge page, which slows every look-up in it.
    private const int FewestPagesWorthSplitting = Pages / 16;

    private readonly byte[] _states = new byte[Pages];
    private bool _hugePages;

    public Chunk(int index)
    {
        Descriptors = (Slab*)VirtualMemory.Map(PageHeap.ChunkBytes);
        // A small data set should not pay for whole huge pages.
        _hugePages = index > 0;
        VirtualMemory.AdviseHugePages((byte*)Descriptors, PageHeap.ChunkBytes, _hugePages);
        *Descriptors = new Slab { ChunkIndex = index };
        _states[0] = InUse;
    }

    public Slab* Descriptors { get; }

    /// <summary>Free pages that the system has not been given back yet.</summary>
    public int IdlePages => _states.AsSpan().Count(Idle) + _states.AsSpan().Count(JustFreed);

    /// <summary>Takes the first free run that is long enough, which the caller knows to exist.</summary>
    public Slab* Take(int pages)
    {
        int first = 0;
        for (int length; (length = NextFreeRun(ref first)) < pages;) first += length;
        _states.AsSpan(first, pages).Fill(InUse);
        for (int i = 0; i < pages; i++) Descriptors[first + i] = new Slab { PagesAfterFirst = (byte)i };
        Descriptors[first].PageCount = (byte)pages;
        return Descriptors + first;
    }

    public void Give(Slab* run) => _states.AsSpan((int)(run - Descriptors), run->PageCount).Fill(JustFreed);

    public int LongestFreeRun()
    {
        int longest = 0;
        for (int first = 0, length; (length = NextFreeRun(ref first)) > 0; first += length) longest = Math.Max(longest, length);
        return longest;
    }

    /// <summary>Releases the pages that were already free at the last sweep, and returns how many.</summary>
    /// <param name="sparesHugePages">Keeps a few free pages rather than split a huge page for them.</param>
    public int Sweep(bool sparesHugePages)
    {
        Span<byte> states = _states;
        int released = 0;
        bool keepsIdle = sparesHugePages && _hugePages && states.Count(Idle) < FewestPagesWorthSplitting;
        for (int first; !keepsIdle && (first = states.IndexOf(Idle)) >= 0;)
        {
            int length = states[first..].IndexOfAnyExcept(Idle) is >= 0 and var end ? end : Pages - first;
            // Otherwise the kernel would fill the hole again to rebuild a huge page.
            if (_hugePages) VirtualMemory.AdviseHugePages((byte*)Descriptors, PageHeap.ChunkBytes, _hugePages = false);
            VirtualMemory.Discard((byte*)Descriptors + first * PageHeap.PageBytes, (nuint)(length * PageHeap.PageBytes));
            states.Slice(first, length).Clear();
            released += length;
        }
        states.Replace(JustFreed, Idle);
        if (!_hugePages && Descriptors->ChunkIndex > 0 && !states.Contains(Released))
        {
            VirtualMemory.AdviseHugePages((byte*)Descriptors, PageHeap.ChunkBytes, _hugePages = true);
        }
        return released;
    }

    public void Unmap() => VirtualMemory.Unmap((byte*)Descriptors, PageHeap.ChunkBytes);

    private int NextFreeRun(ref int first)
    {
        int skipped = _states.AsSpan(first).IndexOfAnyExcept(InUse);
        if (skipped < 0) return 0;
        first += skipped;
        return _states.AsSpan(first).IndexOf(InUse) is >= 0 and var length ? length : Pages - first;
    }
}
