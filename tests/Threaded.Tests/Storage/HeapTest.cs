using Threaded.Storage.Memory;

namespace Threaded.Tests.Storage;

/// <summary>Gives each test a heap of its own.</summary>
public abstract class HeapTest : IDisposable
{
    protected HeapTest() => Allocator = Heap.CreateAllocator();

    internal PageHeap Heap { get; } = new();

    internal Allocator Allocator { get; }

    public void Dispose()
    {
        Heap.Dispose();
        GC.SuppressFinalize(this);
    }
}
