using System.Runtime.InteropServices;

namespace Threaded.Storage.Memory;

/// <summary>
/// One server's off-heap memory, handed to its allocators in runs of pages. Thread-safe. Chunks stay mapped until the
/// heap is disposed, so a prefetcher may read a freed block of up to <see cref="LargestRunBytes"/> without faulting.
/// </summary>
internal sealed unsafe class PageHeap : IDisposable
{
    public const int PageBytes = 16 * 1024;
    public const int ChunkBytes = 4 * 1024 * 1024;
    public const int LargestRunBytes = 1024 * 1024;
    public const long LargestPublishStepBytes = 256 * 1024;

    private readonly Lock _lock = new();
    private readonly List<Chunk> _chunks = [];
    private readonly List<byte> _longestFreeRuns = [];
    private readonly HashSet<nint> _oversized = [];
    private readonly List<Allocator> _allocators = [];
    private Allocator[] _allocatorSnapshot = [];
    private long _activeBytes;
    private long _idlePages;
    private long _estimatedBytes;

    /// <summary><see cref="UsedBytes"/> in one read, to within <see cref="PublishStepBytes"/> for each allocator.</summary>
    public long EstimatedBytes => Volatile.Read(ref _estimatedBytes);

    /// <summary>How far an allocator's count may drift before it tells the heap. Each takes it up at its next <see cref="Allocator.Publish"/>.</summary>
    public long PublishStepBytes { get; set; } = LargestPublishStepBytes;

    /// <summary>Bytes in live blocks, rounded up to their size classes. Exact whenever no allocator is at work.</summary>
    public long UsedBytes
    {
        get
        {
            long total = 0;
            foreach (Allocator allocator in Volatile.Read(ref _allocatorSnapshot)) total += allocator.NetBytes;
            return total;
        }
    }

    /// <summary>Bytes in pages that hold a slab or a block.</summary>
    public long ActiveBytes => Volatile.Read(ref _activeBytes);

    /// <summary>Set it before the first allocation.</summary>
    public IBlockChecker? Checker { get; set; }

    /// <summary><see cref="ActiveBytes"/>, the chunks' descriptors, and the free pages that have not gone back to the system yet.</summary>
    public long RetainedBytes
    {
        get
        {
            lock (_lock) return _activeBytes + (_chunks.Count + _idlePages) * PageBytes;
        }
    }

    public Allocator CreateAllocator()
    {
        lock (_lock)
        {
            var allocator = new Allocator(this);
            _allocators.Add(allocator);
            Volatile.Write(ref _allocatorSnapshot, [.. _allocators]);
            return allocator;
        }
    }

    public void AddToEstimate(long bytes) => Interlocked.Add(ref _estimatedBytes, bytes);

    public Slab* TakeRun(int pages)
    {
        lock (_lock)
        {
            // Lowest chunk first, so that the later ones can drain.
            int index = CollectionsMarshal.AsSpan(_longestFreeRuns).IndexOfAnyInRange((byte)pages, byte.MaxValue);
            if (index < 0)
            {
                index = _chunks.Count;
                _chunks.Add(new Chunk(index));
                _longestFreeRuns.Add(0);
            }
            int idleBefore = _chunks[index].IdlePages;
            Slab* run = _chunks[index].Take(pages);
            _idlePages -= idleBefore - _chunks[index].IdlePages;
            _longestFreeRuns[index] = (byte)_chunks[index].LongestFreeRun();
            _activeBytes += pages * PageBytes;
            return run;
        }
    }

    public void GiveRun(Slab* run)
    {
        lock (_lock)
        {
            int index = Slab.ChunkOf(run)->ChunkIndex;
            _activeBytes -= run->PageCount * PageBytes;
            _idlePages += run->PageCount;
            _chunks[index].Give(run);
            _longestFreeRuns[index] = (byte)_chunks[index].LongestFreeRun();
        }
    }

    /// <summary>Maps one block laid out like a chunk: a page of descriptors, then the data.</summary>
    public Slab* MapOversized(long blockBytes)
    {
        var descriptors = (Slab*)VirtualMemory.Map((nuint)(PageBytes + blockBytes));
        descriptors[1] = new Slab { SizeClass = Slab.Oversized, BlockBytes = blockBytes };
        lock (_lock)
        {
            _oversized.Add((nint)(descriptors + 1));
            _activeBytes += blockBytes;
        }
        return descriptors + 1;
    }

    public void UnmapOversized(Slab* block)
    {
        lock (_lock)
        {
            _oversized.Remove((nint)block);
            _activeBytes -= block->BlockBytes;
        }
        VirtualMemory.Unmap((byte*)Slab.ChunkOf(block), (nuint)(PageBytes + block->BlockBytes));
    }

    /// <summary>Returns to the system the pages that have been free since the previous call. Locks one chunk's worth at a time.</summary>
    /// <param name="sparesHugePages">Keeps up to a sixteenth of a chunk rather than split its huge pages.</param>
    public long ReleaseIdlePages(bool sparesHugePages = false)
    {
        long pages = 0;
        for (int index = 0; ; index++)
        {
            lock (_lock)
            {
                if (index >= _chunks.Count) return pages * PageBytes;
                int released = _chunks[index].Sweep(sparesHugePages);
                _idlePages -= released;
                pages += released;
            }
        }
    }

    public void Dispose()
    {
        lock (_lock)
        {
            foreach (nint block in _oversized.ToArray()) UnmapOversized((Slab*)block);
            foreach (Chunk chunk in _chunks) chunk.Unmap();
            foreach (Allocator allocator in _allocators) allocator.FreeBookkeeping();
            _chunks.Clear();
            _idlePages = 0;
            _longestFreeRuns.Clear();
            _allocators.Clear();
        }
    }
}
