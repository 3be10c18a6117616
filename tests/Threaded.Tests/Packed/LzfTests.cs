using Threaded.Storage.Packed;

namespace Threaded.Tests.Packed;

public sealed class LzfTests
{
    [Fact]
    public void Round_trips_and_respects_the_output_size()
    {
        var random = new Random(1);
        for (int round = 0; round < 400; round++)
        {
            byte[] input = new byte[random.Next(1, round % 10 == 0 ? 40_000 : 600)];
            int alphabet = 1 << random.Next(9);
            for (int i = 0; i < input.Length; i++) input[i] = (byte)random.Next(alphabet);
            byte[] packed = new byte[input.Length + input.Length / 32 + 1], unpacked = new byte[input.Length];
            int length = Lzf.Compress(input, packed);
            Assert.True(Lzf.TryDecompress(packed.AsSpan(0, length), unpacked));
            Assert.True(input.AsSpan().SequenceEqual(unpacked));
            Assert.Equal(0, Lzf.Compress(input, packed.AsSpan(0, length - 1)));
            if (alphabet == 1) Assert.InRange(length, input.Length / Lzf.MaxExpansion, input.Length / 80 + 12);
        }
    }

    [Theory]
    [InlineData("016162E00301", 14, true)]
    [InlineData("016162E00301", 13, false)]
    [InlineData("016162E00301", 15, false)]
    [InlineData("016162E00302", 14, false)]
    [InlineData("016162E003", 14, false)]
    [InlineData("01616220", 5, false)]
    [InlineData("056162", 6, false)]
    public void Decompresses_only_what_is_well_formed(string hex, int length, bool valid)
    {
        byte[] output = new byte[length];
        Assert.Equal(valid, Lzf.TryDecompress(Convert.FromHexString(hex), output));
        if (valid) Assert.Equal("ababababababab"u8.ToArray(), output);
    }
}
