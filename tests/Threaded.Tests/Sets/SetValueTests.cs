using Threaded.Storage.Packed;
using Threaded.Storage.Sets;
using Threaded.Tests.Storage;
using static Threaded.Tests.Packed.RandomElements;

namespace Threaded.Tests.Sets;

public sealed class SetValueTests : HeapTest
{
    [Theory]
    [InlineData(512, 128, 64)]
    [InlineData(8, 16, 12)]
    [InlineData(16, 4, 64)]
    [InlineData(0, 0, 0)]
    public void Follows_a_set_model(long maxIntset, long maxListpack, long maxValue)
    {
        var limits = new SetLimits(maxIntset, maxListpack, maxValue);
        var random = new Random((int)maxIntset);
        for (int round = 0; round < 40; round++)
        {
            var model = new HashSet<string>();
            SetValue set = default;
            for (int step = 0; step < 200; step++)
            {
                string text = step < round * 2 ? Integer(random).ToString() : round % 2 == 0 ? Small(random) : Any(random);
                Assert.Equal(model.Contains(text), set.Contains(Element.Parse(Bytes(text))));
                if (random.Next(3) == 0) Assert.Equal(model.Remove(text), set.Remove(Allocator, Bytes(text)));
                else Assert.Equal(model.Add(text), set.Add(Allocator, limits, Element.Parse(Bytes(text))));
                Assert.Equal(model.Count, set.Count);
                if (step % 20 == 0) AssertCloneHolds(model, set);
            }
            Assert.Equal(Heap.UsedBytes, set.MeasureBytes(0));
            while (!set.IsExhausted)
            {
                SetPlace place = set.Pick(random);
                Assert.True(model.Remove(Text(set.Read(place))));
                set.RemoveAt(Allocator, place);
            }
            Assert.Empty(model);
            Assert.Equal(0, Heap.UsedBytes);
        }
    }

    [Theory]
    [InlineData("1 2 3 4", "intset")]
    [InlineData("1 2 3 4 5", "hashtable")]
    [InlineData("1 2 a", "listpack")]
    [InlineData("1 2 3 a", "hashtable")]
    [InlineData("123456 a", "hashtable")]
    [InlineData("a b c c", "listpack")]
    [InlineData("a b c d", "hashtable")]
    [InlineData("abcdef", "hashtable")]
    public void Takes_the_smallest_encoding_within_the_limits(string members, string encoding)
    {
        SetValue set = default;
        foreach (string member in members.Split(' ')) set.Add(Allocator, new SetLimits(4, 3, 5), Bytes(member));
        Assert.Equal(encoding, set.EncodingName);
    }

    [Theory]
    [InlineData(128, "listpack")]
    [InlineData(1, "hashtable")]
    public void Loads_a_listpack_unless_a_member_repeats(long maxEntries, string encoding)
    {
        SetLimits limits = SetLimits.Default with { MaxListpackEntries = maxEntries };
        Listpack listpack = default;
        listpack.Append(Allocator, "a"u8);
        listpack.Append(Allocator, 7);
        Assert.True(SetValue.TryFromListpack(Allocator, limits, listpack.AsSpan(), out SetValue set));
        Assert.Equal(encoding, set.EncodingName);
        AssertCloneHolds(["a", "7"], set);
        set.Free(Allocator);

        listpack.Append(Allocator, new Element("7"u8));
        Assert.False(SetValue.TryFromListpack(Allocator, limits, listpack.AsSpan(), out _));
        listpack.Free(Allocator);
        Assert.Equal(0, Heap.UsedBytes);
    }

    [Theory]
    [InlineData(2, "intset")]
    [InlineData(1, "hashtable")]
    public void Loads_an_intset(long maxEntries, string encoding)
    {
        var set = SetValue.FromIntset(Allocator, SetLimits.Default with { MaxIntsetEntries = maxEntries }, Convert.FromHexString("0200000002000000FFFF0500"));
        Assert.Equal(encoding, set.EncodingName);
        AssertCloneHolds(["-1", "5"], set);
    }

    [Fact]
    public void A_large_set_spends_under_twelve_bytes_a_member_on_its_table()
    {
        SetValue set = default;
        for (int i = 0; i < 100_000; i++) set.Add(Allocator, SetLimits.Default, Bytes($"member:{i:D8}"));
        Assert.InRange(Heap.UsedBytes / 100_000.0, 16, 16 + 12);
    }

    private void AssertCloneHolds(HashSet<string> model, SetValue set)
    {
        SetValue clone = set.Clone(Allocator);
        var members = new List<string>();
        foreach (Element member in clone) members.Add(Text(member));
        Assert.True(members.Count == model.Count && model.SetEquals(members));
        Assert.Equal(set.Encoding, clone.Encoding);
        clone.Free(Allocator);
    }
}
