using Threaded.Storage.Memory;
using Threaded.Tests.Storage;

namespace Threaded.Tests.Reliability;

public sealed unsafe class CheckedHeapTests : HeapTest
{
    [Theory]
    [InlineData(24)]
    [InlineData(200_000)]
    public void It_notices_each_kind_of_misuse(int bytes)
    {
        var heap = new CheckedHeap(Heap);
        byte* sound = Allocator.Allocate(bytes);
        sound[0] = sound[Allocator.SizeOf(sound) - 1] = 1;
        Assert.Single(heap.Leaks);
        Allocator.Free(sound);
        Assert.Empty(heap.Leaks);
        Assert.Empty(heap.FindFaults());

        sound[3] = 1;
        Assert.StartsWith("Written to a freed block", Assert.Single(heap.FindFaults()));
        Allocator.Free(sound);
        Assert.StartsWith("Freed a block that is not allocated", heap.FindFaults()[1]);
        byte* overrun = Allocator.Allocate(bytes);
        overrun[Allocator.SizeOf(overrun)] = 1;
        Assert.Contains(heap.FindFaults(), fault => fault.StartsWith("Written past", StringComparison.Ordinal));
    }
}
