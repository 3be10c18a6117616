using System.Numerics;
using Threaded.Commands.Bitmaps;

namespace Threaded.Tests.Bitmaps;

public sealed class BitLogicTests
{
    [Fact]
    public void Counting_and_finding_agree_with_a_walk_over_the_bits()
    {
        var random = new Random(1);
        for (int round = 0; round < 3000; round++)
        {
            byte[] bytes = RandomBytes(random, random.Next(1, 200));
            string bits = Spell(bytes);
            int first = random.Next(bits.Length), last = random.Next(first, bits.Length), length = last - first + 1;
            Assert.Equal(bits.AsSpan(first, length).Count('1'), Bits.Count(bytes, first, last));
            Assert.Equal(bits.IndexOf('1', first, length), Bits.Find(bytes, true, first, last));
            Assert.Equal(bits.IndexOf('0', first, length), Bits.Find(bytes, false, first, last));
            Assert.Equal(bits[last] == '1', Bits.Get(bytes, last));
        }
    }

    [Fact]
    public void Operations_pad_the_shorter_string_with_zeros()
    {
        var random = new Random(2);
        for (int round = 0; round < 1000; round++)
        {
            var operation = (BitOperation)(round % 4);
            byte[] result = RandomBytes(random, random.Next(200));
            byte[] source = RandomBytes(random, operation == BitOperation.Not ? result.Length : random.Next(result.Length));
            byte[] expected = [.. result.Select((left, i) => (byte)(operation switch
            {
                BitOperation.And => left & source.ElementAtOrDefault(i),
                BitOperation.Or => left | source.ElementAtOrDefault(i),
                BitOperation.Xor => left ^ source.ElementAtOrDefault(i),
                _ => ~source[i],
            }))];
            Bitwise.Apply(operation, result, source);
            Assert.Equal(expected, result);
        }
    }

    [Fact]
    public void Fields_wrap_saturate_or_fail_and_touch_only_their_own_bits()
    {
        var random = new Random(3);
        for (int round = 0; round < 5000; round++)
        {
            bool signed = random.Next(2) == 0;
            var field = new BitField(signed, random.Next(1, signed ? 65 : 64), random.Next(40));
            BigInteger size = BigInteger.One << field.Width, min = signed ? -size / 2 : 0, max = min + size - 1;
            BigInteger wanted = (BigInteger)random.NextInt64(long.MinValue, long.MaxValue) * 2 >> random.Next(64);

            Assert.Equal(wanted >= min && wanted <= max, field.TryFit((Int128)wanted, Overflow.Fail, out _));
            Assert.True(field.TryFit((Int128)wanted, Overflow.Saturate, out long saturated));
            Assert.Equal(BigInteger.Clamp(wanted, min, max), saturated);
            Assert.True(field.TryFit((Int128)wanted, Overflow.Wrap, out long wrapped));
            Assert.Equal(((wanted - min) % size + size) % size + min, wrapped);

            byte[] bytes = RandomBytes(random, (int)field.EndByte + random.Next(20));
            string expected =
                Spell(bytes).Remove((int)field.Offset, field.Width).Insert((int)field.Offset, wrapped.ToString("B64")[^field.Width..]);
            field.Write(bytes, wrapped);
            Assert.Equal(expected, Spell(bytes));
            Assert.Equal(wrapped, field.Read(bytes));
        }
    }

    private static string Spell(byte[] bytes) => string.Concat(bytes.Select(value => value.ToString("B8")));

    // Long stretches of equal bits are what the searches skip.
    private static byte[] RandomBytes(Random random, int length)
    {
        int kind = random.Next(3);
        return [.. Enumerable.Range(0, length).Select(_ => (byte)(kind == 2 || random.Next(80) == 0 ? random.Next(256) : kind * 255))];
    }
}
