using Threaded.Storage.Packed;
using Threaded.Tests.Storage;

namespace Threaded.Tests.Packed;

public sealed class IntsetTests : HeapTest
{
    [Fact]
    public void Follows_a_sorted_set_model()
    {
        var random = new Random(1);
        for (int round = 0; round < 50; round++)
        {
            var model = new SortedSet<long>();
            Intset intset = default;
            for (int step = 0; step < 100; step++)
            {
                long value = random.Next(8) == 0 ? RandomElements.Integer(random) : random.Next(-20, 20);
                Assert.Equal(model.Contains(value), intset.Contains(value));
                if (random.Next(3) > 0) Assert.Equal(model.Add(value), intset.Add(Allocator, value));
                else Assert.Equal(model.Remove(value), intset.Remove(Allocator, value));
            }
            Assert.Equal(model, Enumerable.Range(0, intset.Count).Select(i => intset[i]));
            Assert.True(Intset.Validate(intset.AsSpan(), out _));
            foreach (long value in model) Assert.True(intset.Remove(Allocator, value));
            Assert.Equal(0, Heap.UsedBytes);
        }
    }

    [Theory]
    [InlineData("0200000002000000FFFF0500", true)]
    [InlineData("02000000020000000500FFFF", false)]
    [InlineData("020000000200000005000500", false)]
    [InlineData("020000000300000001000200", false)]
    [InlineData("0300000001000000010000", false)]
    [InlineData("08000000010000200100000000000000", false)]
    [InlineData("0200000000000000", false)]
    [InlineData("02", false)]
    public void Validates_width_length_and_order(string hex, bool valid) => Assert.Equal(valid, Intset.Validate(Convert.FromHexString(hex), out _));
}
