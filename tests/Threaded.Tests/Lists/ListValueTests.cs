using Threaded.Protocol;
using Threaded.Storage.Lists;
using Threaded.Storage.Packed;
using Threaded.Tests.Storage;
using static Threaded.Tests.Packed.RandomElements;

namespace Threaded.Tests.Lists;

public sealed class ListValueTests : HeapTest
{
    [Theory]
    [InlineData(-2, 0, 0)]
    [InlineData(-1, 1, 0)]
    [InlineData(-5, 2, 0)]
    [InlineData(0, 3, 0)]
    [InlineData(3, 0, 10)]
    [InlineData(8, 1, 0)]
    [InlineData(8, 3, 64)]
    [InlineData(5, 1, 1)]
    [InlineData(6, int.MaxValue, 100_000)]
    public void Follows_a_list_model(int nodeSize, int compressDepth, long plainThreshold)
    {
        var limits = new ListLimits(nodeSize, compressDepth, plainThreshold);
        var random = new Random(nodeSize * 31 + compressDepth);
        var model = new List<string>();
        ListValue list = default;
        for (int step = 0; step < 1200; step++)
        {
            Change(random, limits, ref list, model);
            Assert.Equal(model.Count, list.Count);
            AssertWellFormed(list, limits);
            if (step % 5 == 0) AssertReadsLike(random, model, list);
            if (step % 250 == 0) ReplaceWithCopy(limits, ref list, reload: step % 500 == 0);
        }
        Assert.Equal(Heap.UsedBytes, list.MeasureBytes(0));
        list.RemoveFromEnd(Allocator, limits, ListEnd.Tail, list.Count);
        Assert.True(list.IsExhausted);
        Assert.Equal(0, Heap.UsedBytes);
    }

    [Theory]
    [InlineData(-1, false)]
    [InlineData(-1, true)]
    [InlineData(-5, false)]
    [InlineData(-5, true)]
    public void Works_as_a_long_queue(int nodeSize, bool pushAtHead)
    {
        var limits = new ListLimits(nodeSize);
        (ListEnd entrance, ListEnd exit) = pushAtHead ? (ListEnd.Head, ListEnd.Tail) : (ListEnd.Tail, ListEnd.Head);
        ListValue list = default;
        int popped = 0;
        for (int pushed = 0; popped < 60_000; pushed++)
        {
            if (pushed < 60_000) list.Push(Allocator, limits, entrance, Bytes("job:" + pushed));
            if (pushed < 60_000 && pushed % 3 > 0) continue;
            Assert.True(list.Peek(exit).TextEquals(Bytes("job:" + popped++)));
            list.RemoveFromEnd(Allocator, limits, exit, 1);
        }
        Assert.Equal(0, Heap.UsedBytes);
    }

    [Fact]
    public void Becomes_a_listpack_again_only_at_half_the_limit()
    {
        var limits = new ListLimits(4);
        ListValue list = default;
        var encodings = new List<string>();
        for (int step = 0; step < 8; step++)
        {
            if (step < 5) list.Push(Allocator, limits, ListEnd.Tail, "x"u8);
            else list.RemoveFromEnd(Allocator, limits, ListEnd.Tail, 1);
            encodings.Add(list.EncodingName);
        }
        Assert.Equal(["listpack", "quicklist", "quicklist", "quicklist", "listpack"], encodings[3..]);
    }

    private static void AssertWellFormed(ListValue list, ListLimits limits)
    {
        long elements = 0;
        for (int i = 0; i < list.NodeCount; i++)
        {
            ListNode node = list.NodeAt(i);
            elements += node.Count;
            Assert.True(node.Count > 0 && node.Count <= limits.MaxCount);
            Assert.True(node.Count == 1 || node.RawBytes <= limits.MaxBytes + 4 * ListpackEntry.MaxOverheadBytes);
            bool inner = limits.CompressDepth > 0 && i >= limits.CompressDepth && i < list.NodeCount - limits.CompressDepth;
            if (!inner) Assert.False(node.IsCompressed);
            else if (node.RawBytes > 4000) Assert.True(node.IsCompressed);
        }
        Assert.Equal(list.Count, elements);
    }

    private static void AssertReadsLike(Random random, List<string> model, ListValue list)
    {
        int index = 0;
        foreach (Element element in list) Assert.True(Text(element) == model[index++]);
        if (model.Count == 0) return;
        Assert.Equal((model[0], model[^1]), (Text(list.Peek(ListEnd.Head)), Text(list.Peek(ListEnd.Tail))));
        index = random.Next(model.Count);
        foreach (Element element in list.Range(index, index + 1, backwards: true)) Assert.True(Text(element) == model[index--]);
        index = random.Next(model.Count);
        foreach (Element element in list.Range(index, model.Count - index)) Assert.True(Text(element) == model[index++]);
        Assert.Equal(model.Count, index);
    }

    private void ReplaceWithCopy(ListLimits limits, ref ListValue list, bool reload)
    {
        ListValue copy = reload ? default : list.Clone(Allocator);
        for (int i = 0; reload && i < list.NodeCount; i++)
        {
            ListNode node = list.NodeAt(i);
            byte[] raw = node.IsCompressed ? new byte[node.RawBytes] : node.Stored.ToArray();
            if (node.IsCompressed) node.DecompressTo(raw);
            Assert.True(node.IsPlain || ListpackReader.Validate(raw, out _));
            if (node.IsPlain) copy.AppendPlainNode(Allocator, limits, raw);
            else copy.AppendPackedNode(Allocator, limits, raw);
        }
        copy.FinishLoading(Allocator, limits);
        list.Free(Allocator);
        list = copy;
    }

    private void Change(Random random, ListLimits limits, ref ListValue list, List<string> model)
    {
        string text = Any(random);
        var end = (ListEnd)random.Next(2);
        int index = random.Next(model.Count);
        switch (random.Next(model.Count == 0 ? 4 : 10))
        {
            case < 3:
                string[] texts = [text, .. Enumerable.Range(0, random.Next(4)).Select(_ => Small(random))];
                var arguments = new ArgumentList();
                foreach (string each in texts) arguments.Add(Bytes(each));
                list.Push(Allocator, limits, end, arguments.View);
                model.InsertRange(end == ListEnd.Head ? 0 : model.Count, end == ListEnd.Head ? Enumerable.Reverse(texts) : texts);
                break;
            case < 5:
                index = random.Next(model.Count + 1);
                list.Insert(Allocator, limits, index, Bytes(text));
                model.Insert(index, text);
                break;
            case < 7:
                list.Replace(Allocator, limits, index, Bytes(text));
                model[index] = text;
                break;
            case < 9:
                int count = random.Next(30) == 0 ? index + 1 : 1;
                list.RemoveFromEnd(Allocator, limits, end, count);
                model.RemoveRange(end == ListEnd.Head ? 0 : model.Count - count, count);
                break;
            default:
                text = model[index];
                int limit = random.Next(1, 5), removed = 0;
                for (; removed < limit && (index = end == ListEnd.Head ? model.IndexOf(text) : model.LastIndexOf(text)) >= 0; removed++) model.RemoveAt(index);
                Assert.Equal(removed, list.RemoveMatches(Allocator, limits, Bytes(text), limit, end));
                break;
        }
    }
}
