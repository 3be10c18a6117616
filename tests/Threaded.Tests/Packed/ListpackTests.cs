using Threaded.Storage.Packed;
using Threaded.Tests.Storage;
using static Threaded.Tests.Packed.RandomElements;

namespace Threaded.Tests.Packed;

public sealed class ListpackTests : HeapTest
{
    [Theory]
    [InlineData(1)]
    [InlineData(2)]
    [InlineData(3)]
    public void Follows_a_list_model(int seed)
    {
        var random = new Random(seed);
        var model = new List<string>();
        Listpack listpack = default;
        for (int step = 0; step < 1500; step++)
        {
            Change(random, ref listpack, model);
            AssertHolds(model, listpack);
            string wanted = Small(random);
            int skip = random.Next(3);
            int index = Enumerable.Range(0, model.Count).FirstOrDefault(i => i % (skip + 1) == 0 && model[i] == wanted, model.Count);
            Assert.Equal(listpack.Seek(index), listpack.Find(Bytes(wanted), skip));
        }
        Listpack clone = listpack.Clone(Allocator);
        listpack.Free(Allocator);
        AssertHolds(model, clone);
        clone.Free(Allocator);
        Assert.Equal(0, Heap.UsedBytes);
    }

    [Fact]
    public void Has_the_layout_of_RDB_files()
    {
        Listpack listpack = default;
        Assert.Equal("070000000000FF", Convert.ToHexString(listpack.AsSpan()));
        foreach (string text in new[] { "ab", "5", "-1", "5000", "-40000", "10000000", "5000000000" }) listpack.Append(Allocator, Bytes(text));
        Assert.Equal(
            "290000000700" + "82616203" + "0501" + "DFFF02" + "F1881303" + "F2C063FF04" + "F38096980005" + "F400F2052A0100000009" + "FF",
            Convert.ToHexString(listpack.AsSpan()));
    }

    [Fact]
    public void Counts_more_entries_than_the_header_holds()
    {
        Listpack listpack = default;
        for (int i = 0; i < 70_000; i++) listpack.Append(Allocator, i);
        Assert.True(ListpackReader.Validate(listpack.AsSpan(), out int count));
        Assert.Equal((70_000, 70_000), (count, listpack.Count));
        listpack.DeleteRange(Allocator, listpack.First, 10_000);
        Assert.Equal(60_000, listpack.Count);
        Assert.Equal(69_999, listpack.Read(listpack.Seek(-1)).Integer);
    }

    [Fact]
    public void Whatever_passes_validation_can_be_walked_both_ways()
    {
        var random = new Random(4);
        Listpack original = default;
        for (int i = 0; i < 12; i++) original.Append(Allocator, Bytes(i == 5 ? new string('x', 130) : Small(random)));
        int refused = 0;
        for (int round = 0; round < 5000; round++)
        {
            byte[] bytes = original.AsSpan().ToArray();
            Assert.False(ListpackReader.Validate(bytes.AsSpan(0, random.Next(bytes.Length)), out _));
            bytes[random.Next(bytes.Length)] = (byte)random.Next(256);
            if (!ListpackReader.Validate(bytes, out _))
            {
                refused++;
                continue;
            }
            var model = new List<string>();
            for (var reader = new ListpackReader(bytes); reader.TryRead(out Element element);) model.Add(Text(element));
            var copy = Listpack.CopyFrom(Allocator, bytes);
            AssertHolds(model, copy);
            copy.Free(Allocator);
        }
        Assert.InRange(refused, 300, 4700);
    }

    [Fact]
    public void Elements_compare_by_their_text()
    {
        var random = new Random(5);
        for (int round = 0; round < 3000; round++)
        {
            string left = Small(random), right = Small(random);
            Element element = Element.Parse(Bytes(left));
            Assert.Equal(left.Length, element.TextLength);
            Assert.Equal(left == right, element.TextEquals(Bytes(right)));
            Assert.Equal(left == right, new Element(Bytes(left)).TextEquals(Element.Parse(Bytes(right))));
            Assert.Equal(Math.Sign(string.CompareOrdinal(left, right)), Math.Sign(element.CompareText(Element.Parse(Bytes(right)))));
        }
        Assert.False(new Element(default(ReadOnlySpan<byte>)).IsInteger);
    }

    private static void AssertHolds(List<string> model, Listpack listpack)
    {
        Assert.True(ListpackReader.Validate(listpack.AsSpan(), out int count));
        Assert.Equal((model.Count, model.Count, model.Count == 0), (count, listpack.Count, listpack.IsEmpty));
        int index = 0;
        foreach (Element element in listpack) Assert.True(element.TextEquals(Bytes(model[index++])));
        for (int offset = listpack.Last; offset != Listpack.None; offset = listpack.Previous(offset)) Assert.True(offset == listpack.Seek(--index));
        Assert.Equal(0, index);
    }

    private void Change(Random random, ref Listpack listpack, List<string> model)
    {
        string text = Any(random);
        int index = random.Next(model.Count + 1);
        int offset = index == model.Count ? listpack.End : listpack.Seek(index);
        switch (random.Next(index == model.Count ? 2 : 6))
        {
            case 0:
                listpack.Insert(Allocator, offset, Bytes(text));
                model.Insert(index, text);
                break;
            case 1:
                listpack.Insert(Allocator, offset, Element.Parse(Bytes(text)), new Element(index));
                model.InsertRange(index, [text, index.ToString()]);
                break;
            case 2:
                listpack.Replace(Allocator, offset, Bytes(text));
                model[index] = text;
                break;
            case 3 when model.Count < 20:
                Listpack source = listpack.Clone(Allocator);
                listpack.AppendFrom(Allocator, source, offset);
                source.Free(Allocator);
                model.AddRange(model[index..]);
                break;
            default:
                int entries = random.Next(1, 6);
                int next = listpack.DeleteRange(Allocator, offset, entries);
                model.RemoveRange(index, Math.Min(entries, model.Count - index));
                Assert.Equal(listpack.Seek(index), next);
                break;
        }
    }
}
