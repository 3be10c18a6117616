using System.Text;
using Threaded.Storage.Hashes;
using Threaded.Storage.Memory;
using Threaded.Storage.Packed;
using Model = System.Collections.Generic.Dictionary<string, (string Value, long Expiry)>;

namespace Threaded.Tests.Hashes;

public sealed class HashValueTests : IDisposable
{
    private static readonly HashLimits Roomy = new(512, 1000);

    private readonly PageHeap _heap = new();
    private readonly Allocator _allocator;

    public HashValueTests() => _allocator = _heap.CreateAllocator();

    public void Dispose() => _heap.Dispose();

    [Theory]
    [InlineData(1, 3, 512, false)]
    [InlineData(2, 60, 512, false)]
    [InlineData(3, 3, 512, true)]
    [InlineData(4, 60, 512, true)]
    [InlineData(5, 60, 30, true)]
    [InlineData(6, 3, 0, true)]
    [InlineData(7, 3000, 128, true)]
    public void Behaves_as_a_dictionary_with_expiries(int seed, int names, int maxPackedFields, bool withExpiries)
    {
        var random = new Random(seed);
        HashLimits limits = Roomy with { MaxPackedFields = maxPackedFields };
        var model = new Model();
        HashValue hash = default;
        for (int step = 0; step < 15_000; step++)
        {
            int number = random.Next(names);
            string name = (number % 5) switch { 0 => $"{number - 20}", 1 => $"{number}".PadRight(120 + number % 12, 'n'), 2 when number == 2 => "", _ => $"f{number}" };
            bool known = model.TryGetValue(name, out (string Value, long Expiry) old);
            long expiry = withExpiries && random.Next(3) > 0 ? random.NextInt64(1, random.Next(2) == 0 ? 20 : HashValue.MaxExpiry) : HashValue.NoExpiry;
            string value = random.Next(3) switch { 0 => $"{random.Next(-5000, 5000)}", 1 => new string('v', random.Next(20)), _ => new string('w', random.Next(245, 265)) };
            switch (random.Next(6))
            {
                case 0 or 1:
                    Assert.Equal(!known, hash.Set(_allocator, Bytes(name), Bytes(value), limits, expiry));
                    model[name] = (value, expiry);
                    break;
                case 2:
                    Assert.Equal(!known, hash.Set(_allocator, Bytes(name), Bytes(value), limits, HashValue.KeepExpiry));
                    model[name] = (value, known ? old.Expiry : HashValue.NoExpiry);
                    break;
                case 3:
                    Assert.Equal(known, hash.SetExpiry(_allocator, Bytes(name), expiry));
                    if (known) model[name] = (old.Value, expiry);
                    break;
                case 4 when hash.EarliestExpiry != HashValue.NoExpiry:
                    name = Text(hash.NextToExpire.Name);
                    Assert.Equal(model[name].Expiry, hash.EarliestExpiry);
                    goto default;
                default:
                    Assert.Equal(model.Remove(name), hash.Remove(_allocator, Bytes(name)));
                    break;
            }
            HashField found = hash.Find(Bytes(name));
            Assert.Equal(model.GetValueOrDefault(name), found.Exists ? (Text(found.Value), found.Expiry) : default);
            Assert.Equal(model.Count == 0, hash.IsExhausted);
            if (step % 500 == 0) CheckEverything(model, hash, limits, random);
        }
        hash.Free(_allocator);
        Assert.Equal(0, _heap.UsedBytes);
    }

    [Fact]
    public void The_encoding_follows_the_limits()
    {
        var limits = new HashLimits(2, 4);
        HashValue wide = default, numerous = default;
        wide.Set(_allocator, "a"u8, "1234"u8, limits);
        Assert.Equal("listpack", wide.EncodingName);
        wide.SetExpiry(_allocator, "a"u8, 7);
        Assert.Equal("listpackex", wide.EncodingName);
        wide.Set(_allocator, "b"u8, "12345"u8, limits);
        Assert.Equal(("hashtable", 7L), (wide.EncodingName, wide.EarliestExpiry));

        numerous.Set(_allocator, "a"u8, ""u8, limits);
        numerous.Set(_allocator, "b"u8, ""u8, limits);
        Assert.Equal("listpack", numerous.EncodingName);
        numerous.Set(_allocator, "c"u8, ""u8, limits);
        Assert.Equal("hashtable", numerous.EncodingName);
    }

    [Theory]
    [InlineData("", false)]
    [InlineData("a 1 b", false)]
    [InlineData("a 1 a 2", false)]
    [InlineData("a 1 5 b 2", true)]
    [InlineData("a 1 soon", true)]
    [InlineData("a 1 -5", true)]
    [InlineData("a 1 281474976710656", true)]
    public void Restoring_refuses_what_is_not_a_hash(string elements, bool triples) =>
        Assert.False(HashValue.TryRestore(_allocator, Packed(elements), triples ? HashEncoding.Triples : HashEncoding.Pairs, Roomy, out _));

    [Fact]
    public void Restoring_unordered_expiries_still_finds_the_earliest()
    {
        Assert.True(HashValue.TryRestore(_allocator, Packed("a 1 0 b 2 9 c 3 4"), HashEncoding.Triples, Roomy, out HashValue hash));
        Assert.Equal((3L, 4L), (hash.Count, hash.EarliestExpiry));
    }

    private static byte[] Bytes(string text) => Encoding.ASCII.GetBytes(text);

    private static string Text(Element element) => Encoding.ASCII.GetString(element.ToArray());

    private static void AssertHolds(Model model, HashValue hash)
    {
        var actual = new Model();
        foreach (HashField field in hash) actual.Add(Text(field.Name), (Text(field.Value), field.Expiry));
        Assert.True(model.Count == actual.Count && model.All(actual.Contains));
        Assert.Equal(model.Count, hash.Count);
        Assert.Equal(model.Values.Select(field => field.Expiry).Append(HashValue.NoExpiry).Min(), hash.EarliestExpiry);
        Assert.Equal(model.Values.Count(field => field.Expiry < 10), hash.CountExpiringBefore(10));
    }

    private void CheckEverything(Model model, HashValue hash, HashLimits limits, Random random)
    {
        AssertHolds(model, hash);
        Assert.Equal(_heap.UsedBytes, hash.MeasureBytes(0));
        HashValue copy = hash.Clone(_allocator);
        AssertHolds(model, copy);
        copy.Free(_allocator);
        if (model.Count == 0) return;

        Assert.Contains(Text(hash.Sample(random).Name), model.Keys);
        if (hash.Encoding == HashEncoding.Table) return;
        Assert.True(HashValue.TryRestore(_allocator, hash.PackedBytes, hash.Encoding, limits, out copy));
        Assert.Equal(hash.Encoding, copy.Encoding);
        AssertHolds(model, copy);
        copy.Free(_allocator);
    }

    private byte[] Packed(string elements)
    {
        Listpack pack = default;
        foreach (string element in elements.Split(' ', StringSplitOptions.RemoveEmptyEntries)) pack.Append(_allocator, Bytes(element));
        return pack.AsSpan().ToArray();
    }
}
