using System.Text;
using Threaded.Protocol;

namespace Threaded.Tests.Protocol;

public sealed class NumberTextTests
{
    [Theory]
    [InlineData(3.0, "3")]
    [InlineData(-0.0, "-0")]
    [InlineData(0.1, "0.1")]
    [InlineData(-1234.5678, "-1234.5678")]
    [InlineData(0.000001, "0.000001")]
    [InlineData(1e-7, "1e-7")]
    [InlineData(0.00001234, "1.234e-5")]
    [InlineData(1e18, "1000000000000000000")]
    [InlineData(1e19, "1e+19")]
    [InlineData(1.2345678901234567e19, "12345678901234567000")]
    [InlineData(double.MaxValue, "1.7976931348623157e+308")]
    [InlineData(double.Epsilon, "5e-324")]
    [InlineData(double.NegativeInfinity, "-inf")]
    public void Doubles_are_spelled_as_Redis_spells_them(double value, string text) =>
        Assert.Equal(text, Encoding.ASCII.GetString(DoubleText.Format(value, new byte[DoubleText.MaxLength])));

    [Fact]
    public void Every_double_reads_back_exactly()
    {
        var random = new Random(1);
        byte[] scratch = new byte[DoubleText.MaxLength];
        for (int round = 0; round < 50_000; round++)
        {
            double value = round % 2 == 0
                ? BitConverter.Int64BitsToDouble(random.NextInt64(long.MinValue, long.MaxValue))
                : (random.NextInt64() >> random.Next(63)) * Math.Pow(10, random.Next(-25, 10));
            if (double.IsNaN(value)) continue;
            Assert.True(DoubleText.TryParse(DoubleText.Format(value, scratch), out double parsed));
            Assert.Equal(BitConverter.DoubleToInt64Bits(value), BitConverter.DoubleToInt64Bits(parsed));
        }
    }

    [Theory]
    [InlineData("+.5", 0.5)]
    [InlineData("5.", 5.0)]
    [InlineData("007", 7.0)]
    [InlineData("1E3", 1000.0)]
    [InlineData("0e999", 0.0)]
    [InlineData("-0x1.8p1", -3.0)]
    [InlineData("+Infinity", double.PositiveInfinity)]
    [InlineData("", null)]
    [InlineData(".", null)]
    [InlineData(" 1", null)]
    [InlineData("1 ", null)]
    [InlineData("1\0", null)]
    [InlineData("1e", null)]
    [InlineData("--1", null)]
    [InlineData("1,5", null)]
    [InlineData("0x", null)]
    [InlineData("nan", null)]
    [InlineData("1e999", null)]
    [InlineData("1e-999", null)]
    public void Doubles_are_read_strictly(string text, double? expected) =>
        Assert.Equal(expected, DoubleText.TryParse(Encoding.ASCII.GetBytes(text), out double value) ? value : null);

    [Fact]
    public void Integers_are_read_only_in_their_canonical_spelling()
    {
        var random = new Random(2);
        string[] extremes = ["9223372036854775807", "9223372036854775808", "-9223372036854775808", "-9223372036854775809", "18446744073709551617"];
        foreach (string text in extremes.Concat(Enumerable.Range(0, 20_000).Select(i => random.GetString(i % 2 == 0 ? "-+ 019/:" : "0189", random.Next(22)))))
        {
            long? expected = long.TryParse(text, out long parsed) && parsed.ToString() == text ? parsed : null;
            Assert.Equal(expected, IntegerText.TryParse(Encoding.ASCII.GetBytes(text), out long value) ? value : null);
        }
    }
}
