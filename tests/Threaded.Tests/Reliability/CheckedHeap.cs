using Threaded.Storage.Memory;

namespace Threaded.Tests.Reliability;

/// <summary>
/// The checked allocator. Each block lies between guard bytes, starts out as garbage, and once freed is poisoned and kept from reuse
/// for a while. So an overrun or a late write breaks a pattern, and a late or uninitialised read gives a wrong reply or a wild pointer.
/// </summary>
internal sealed unsafe class CheckedHeap : IBlockChecker
{
    private const int GuardBytes = 64, LeastRunPages = 4, QuarantineBytes = 8 * 1024 * 1024;
    private const byte Guard = 0xFB, Garbage = 0xA5, Poison = 0xDD;

    private readonly Lock _lock = new();
    private readonly PageHeap _heap;
    private readonly HashSet<nint> _live = [];
    private readonly Queue<nint> _quarantine = new();
    private readonly Dictionary<int, Stack<nint>> _reusable = [];
    private readonly List<string> _faults = [];
    private long _quarantinedBytes;

    public CheckedHeap(PageHeap heap) => (_heap = heap).Checker = this;

    public long Allocations { get; private set; }

    public string[] Leaks
    {
        get
        {
            lock (_lock) return [.. _live.Take(5).Select(block => Describe((byte*)block))];
        }
    }

    public byte* Allocate(int bytes)
    {
        lock (_lock)
        {
            if (!_reusable.TryGetValue(bytes, out Stack<nint>? blocks)) _reusable[bytes] = blocks = new();
            if (blocks.Count == 0) Carve(bytes, blocks);
            var block = (byte*)blocks.Pop();
            Inspect(block, isFree: true);
            Content(block).Fill(Garbage);
            _live.Add((nint)block);
            Allocations++;
            return block;
        }
    }

    public void Free(byte* block)
    {
        lock (_lock)
        {
            if (!_live.Remove((nint)block))
            {
                _faults.Add($"Freed a block that is not allocated: {Environment.StackTrace}");
                return;
            }
            Inspect(block, isFree: false);
            Content(block).Fill(Poison);
            _quarantine.Enqueue((nint)block);
            for (_quarantinedBytes += Allocator.SizeOf(block); _quarantinedBytes > QuarantineBytes;)
            {
                nint oldest = _quarantine.Dequeue();
                int bytes = (int)Allocator.SizeOf((void*)oldest);
                _quarantinedBytes -= bytes;
                _reusable[bytes].Push(oldest);
            }
        }
    }

    /// <summary>Inspects every block, and returns all faults so far.</summary>
    public string[] FindFaults()
    {
        lock (_lock)
        {
            foreach (nint block in _live) Inspect((byte*)block, isFree: false);
            foreach (nint block in _quarantine.Concat(_reusable.Values.SelectMany(blocks => blocks))) Inspect((byte*)block, isFree: true);
            return [.. _faults.Distinct()];
        }
    }

    private static Span<byte> Content(byte* block) => new(block, (int)Allocator.SizeOf(block));

    private static string Describe(byte* block) => $"{Content(block).Length} bytes: {Convert.ToHexString(Content(block)[..Math.Min(32, Content(block).Length)])}";

    private void Inspect(byte* block, bool isFree)
    {
        Span<byte> content = Content(block);
        if (new Span<byte>(block - GuardBytes, GuardBytes).ContainsAnyExcept(Guard)) _faults.Add($"Written before a block of {Describe(block)}");
        if (new Span<byte>(block + content.Length, GuardBytes).ContainsAnyExcept(Guard)) _faults.Add($"Written past a block of {Describe(block)}");
        if (isFree && content.ContainsAnyExcept(Poison)) _faults.Add($"Written to a freed block of {Describe(block)}");
    }

    private void Carve(int bytes, Stack<nint> blocks)
    {
        int pages = Math.Max(LeastRunPages, (bytes + 2 * GuardBytes) / PageHeap.PageBytes + 1);
        Slab* run = _heap.TakeRun(pages);
        run->SizeClass = IBlockChecker.SizeClass;
        run->BlockBytes = bytes;
        byte* start = Slab.FirstBlock(run), end = start + pages * PageHeap.PageBytes;
        new Span<byte>(start, (int)(end - start)).Fill(Guard);
        for (byte* block = start + GuardBytes; block + bytes + GuardBytes <= end; block += bytes + GuardBytes)
        {
            Content(block).Fill(Poison);
            blocks.Push((nint)block);
        }
    }
}
