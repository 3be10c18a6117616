using System.Text;
using Threaded.Storage.Packed;
using Threaded.Storage.SortedSets;
using Threaded.Tests.Storage;
using Entry = (double Score, string Name);

namespace Threaded.Tests.SortedSets;

public sealed class SortedSetValueTests : HeapTest
{
    private static readonly SortedSetLimits Defaults = new(128, 64);
    private static readonly double[] EdgeScores =
        [0, -0.0, double.Epsilon, -double.Epsilon, double.MaxValue, 1e19, double.PositiveInfinity, double.NegativeInfinity];

    private static readonly Comparer<Entry> Order =
        Comparer<Entry>.Create((a, b) => a.Score != b.Score ? a.Score.CompareTo(b.Score) : string.CompareOrdinal(a.Name, b.Name));

    [Theory]
    [InlineData(1, 100, 1000, false)]
    [InlineData(2, 400, 128, false)]
    [InlineData(3, 20, 0, false)]
    [InlineData(4, 12_000, 0, false)]
    [InlineData(5, 100, 1000, true)]
    [InlineData(6, 8000, 0, true)]
    public void Behaves_like_a_sorted_list(int seed, int names, int maxPacked, bool equalScores)
    {
        var random = new Random(seed);
        var limits = new SortedSetLimits(maxPacked, 1000);
        var model = new List<Entry>();
        var scores = new Dictionary<string, double>();
        SortedSetValue set = default;
        int steps = Math.Max(4000, names * 4);
        for (int step = 0; step < steps; step++)
        {
            string name = NameOf(random.Next(names));
            MemberLookup found = set.Find(Bytes(name));
            Assert.Equal(scores.TryGetValue(name, out double old), found.Exists);
            if (found.Exists)
            {
                int rank = model.BinarySearch((old, name), Order);
                Assert.Equal((old, rank), (found.Score, set.RankOf(found)));
                model.RemoveAt(rank);
                scores.Remove(name);
            }

            // The set grows for the first half, and shrinks for the second.
            bool growing = step < steps / 2;
            if (random.Next(10) < (growing ? 9 : 1))
            {
                double score = scores[name] = equalScores ? 7 : RandomScore(random);
                set.Set(Allocator, found, Bytes(name), score, limits);
                model.Insert(~model.BinarySearch((score, name), Order), (score, name));
            }
            else if (found.Exists)
            {
                set.Remove(Allocator, found);
            }

            RankRange range = set.All.Slice(random.Next(model.Count), random.Next(150), reversed: false);
            if (!growing && random.Next(200) == 0)
            {
                set.Remove(Allocator, range);
                foreach (Entry entry in model.GetRange((int)range.First, (int)range.Count)) scores.Remove(entry.Name);
                model.RemoveRange((int)range.First, (int)range.Count);
            }
            else if (step % (1 + names / 100) == 0)
            {
                Assert.Equal(model.GetRange((int)range.First, (int)range.Count), Read(set, range));
                Assert.Equal(Read(set, range).AsEnumerable().Reverse(), Read(set, range, reversed: true));
                if (equalScores) CheckNameRange(random, set, model, names);
                else CheckScoreRange(random, set, model);
            }
            Assert.Equal(model.Count, set.Count);
        }

        Assert.Equal(Heap.UsedBytes, set.MeasureBytes(0));
        SortedSetValue copy = set.Clone(Allocator);
        Assert.Equal(set.EncodingName, copy.EncodingName);
        set.Remove(Allocator, set.All);
        Assert.True(set.IsExhausted);
        Assert.Equal(model, Read(copy, copy.All));
        set.Free(Allocator);
        copy.Free(Allocator);
        Assert.Equal(0, Heap.UsedBytes);
    }

    [Theory]
    [InlineData(1)]
    [InlineData(-1)]
    [InlineData(0)]
    public void A_large_set_is_compact_in_any_order_of_arrival(int direction)
    {
        const int Members = 100_000;
        var random = new Random(7);
        SortedSetValue set = default;
        for (int i = 0; i < Members; i++)
        {
            set.Set(Allocator, Bytes($"member:{i:D8}"), direction == 0 ? random.NextDouble() : i * direction, Defaults);
        }

        // The member's own block is 24 of these bytes.
        Assert.InRange((double)Heap.UsedBytes / Members, 24, 48);
        Assert.Equal(Heap.UsedBytes, set.MeasureBytes(samples: 5));

        while (set.Count > 100) set.Remove(Allocator, set.All.Slice(random.Next((int)set.Count), 90, reversed: false));
        Assert.InRange(Heap.UsedBytes, 0, 16_000);
        set.Free(Allocator);
    }

    [Fact]
    public void Leaves_the_listpack_at_either_limit()
    {
        var limits = new SortedSetLimits(2, 3);
        SortedSetValue many = default, wide = default;
        many.Set(Allocator, "abc"u8, 1, limits);
        many.Set(Allocator, "b"u8, 1, limits);
        many.Set(Allocator, "b"u8, 2, limits);
        Assert.Equal("listpack", many.EncodingName);
        many.Set(Allocator, "c"u8, 1, limits);
        wide.Set(Allocator, "abcd"u8, 1, limits);
        Assert.Equal(("skiplist", "skiplist"), (many.EncodingName, wide.EncodingName));
        many.Free(Allocator);
        wide.Free(Allocator);
    }

    [Theory]
    [InlineData(128, "listpack")]
    [InlineData(1, "skiplist")]
    public void Packed_bytes_have_the_RDB_layout_and_load_again(int maxPacked, string encoding)
    {
        SortedSetValue set = default;
        set.Set(Allocator, "7"u8, 2.5, Defaults);
        set.Set(Allocator, "a"u8, 1, Defaults);
        Assert.Equal("130000000400" + "816102" + "0101" + "0701" + "83322E3504" + "FF", Convert.ToHexString(set.PackedBytes));

        Assert.True(SortedSetValue.TryLoadPacked(Allocator, set.PackedBytes, new SortedSetLimits(maxPacked, 64),
            out SortedSetValue loaded));
        Assert.Equal(encoding, loaded.EncodingName);
        Assert.Equal([(1, "a"), (2.5, "7")], Read(loaded, loaded.All));
        set.Free(Allocator);
        loaded.Free(Allocator);
    }

    [Theory]
    [InlineData("a 1 b", 0)]
    [InlineData("a 1 a 2", 0)]
    [InlineData("a nan", 0)]
    [InlineData("a 1 b x", 0)]
    [InlineData("a 1", 1)]
    public void Damaged_packed_bytes_are_refused(string entries, int cutBytes)
    {
        Listpack listpack = default;
        foreach (string entry in entries.Split(' ')) listpack.Append(Allocator, Bytes(entry));
        Assert.False(SortedSetValue.TryLoadPacked(Allocator, listpack.AsSpan()[..^cutBytes], Defaults, out _));
        listpack.Free(Allocator);
        Assert.Equal(0, Heap.UsedBytes);
    }

    [Theory]
    [InlineData(0)]
    [InlineData(50)]
    [InlineData(5000)]
    public void The_builder_sorts_and_keeps_the_first_score_of_a_name(int count)
    {
        var random = new Random(count);
        var model = new Dictionary<string, double>();
        using var builder = new SortedSetBuilder(Allocator);
        for (int i = 0; i < count; i++)
        {
            (string name, double score) = (NameOf(random.Next(count)), RandomScore(random));
            Assert.Equal(model.TryAdd(name, score), builder.TryAdd(Bytes(name), score));
        }
        SortedSetValue set = builder.Build(new SortedSetLimits(128, 1000));
        Assert.Equal(count <= 128, set.IsPacked);
        Assert.Equal(model.Select(pair => (pair.Value, pair.Key)).Order(Order), Read(set, set.All));
        foreach ((string name, double score) in model) Assert.Equal(score, set.Find(Bytes(name)).Score);
        set.Free(Allocator);
    }

    private static void CheckScoreRange(Random random, SortedSetValue set, List<Entry> model)
    {
        double Pick() => model.Count > 0 && random.Next(2) == 0 ? model[random.Next(model.Count)].Score : RandomScore(random);
        (double min, double max, bool openMin, bool openMax) = (Pick(), Pick(), random.Next(2) == 0, random.Next(2) == 0);
        RankRange range = set.RangeOf(new ScoreBoundary(min, openMin), new ScoreBoundary(max, !openMax));
        CheckRange(range, model, e => (openMin ? e.Score > min : e.Score >= min) && (openMax ? e.Score < max : e.Score <= max));
    }

    private static void CheckNameRange(Random random, SortedSetValue set, List<Entry> model, int names)
    {
        (string min, string max, int openMin, int openMax) =
            (NameOf(random.Next(names)), NameOf(random.Next(names)), random.Next(2), random.Next(2));
        RankRange range = set.RangeOf(new NameBoundary(Bytes(min), openMin == 1), new NameBoundary(Bytes(max), openMax == 0));
        CheckRange(range, model, e => string.CompareOrdinal(e.Name, min) >= openMin && string.CompareOrdinal(max, e.Name) >= openMax);
        Assert.Equal(set.All, set.RangeOf(NameBoundary.Start, NameBoundary.End));
    }

    private static void CheckRange(RankRange range, List<Entry> model, Predicate<Entry> isInside)
    {
        Assert.Equal(model.FindAll(isInside).Count, range.Count);
        if (range.Count > 0) Assert.Equal(model.FindIndex(isInside), range.First);
    }

    private static double RandomScore(Random random) => random.Next(8) switch
    {
        0 => EdgeScores[random.Next(EdgeScores.Length)],
        1 or 2 => random.Next(-20, 20),
        // These differ only in bits that leaves do not keep.
        3 or 4 => (1.7e12 + random.Next(1000)) * (random.Next(2) * 2 - 1),
        _ => (random.NextDouble() - 0.5) * 1000,
    };

    private static string NameOf(int number) =>
        number == 0 ? "" : number % 3 == 0 ? $"{number}" : $"m{number}".PadRight(number % 17 == 0 ? 250 + number % 10 : 0, 'x');

    private static byte[] Bytes(string text) => Encoding.ASCII.GetBytes(text);

    private static List<Entry> Read(SortedSetValue set, RankRange range, bool reversed = false)
    {
        var entries = new List<Entry>();
        for (SortedSetCursor cursor = set.Read(range, reversed); cursor.MoveNext();)
        {
            entries.Add((cursor.Score, Encoding.ASCII.GetString(cursor.Member.ToArray())));
        }
        return entries;
    }
}
