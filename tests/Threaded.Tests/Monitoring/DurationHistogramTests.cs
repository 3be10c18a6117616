using Threaded.Workers;

namespace Threaded.Tests.Monitoring;

public sealed class DurationHistogramTests
{
    [Theory]
    [InlineData(1)]
    [InlineData(2)]
    public void MergedPercentilesAreAtMostASixteenthTooHigh(int seed)
    {
        var random = new Random(seed);
        long[] ticks = [.. Enumerable.Range(0, 5000).Select(_ => random.NextInt64(1L << random.Next(41))).Order()];
        DurationHistogram merged = new(), other = new();
        foreach (long duration in ticks) (random.Next(2) == 0 ? merged : other).Record(duration);
        merged.Add(other);

        Assert.Equal(ticks.Length, merged.Count);
        for (int percentile = 0; percentile <= 100; percentile++)
        {
            double exact = DurationHistogram.Microseconds(ticks[Math.Max(0, percentile * 50 - 1)]);
            Assert.InRange(merged.MicrosecondsAt(percentile), exact, exact * 17 / 16);
        }
    }

    [Fact]
    public void AnyDurationIsCounted()
    {
        var histogram = new DurationHistogram();
        histogram.Record(0);
        histogram.Record(long.MaxValue);
        Assert.Equal((1, 2), (histogram.CountUpTo(1024), histogram.CountUpTo(long.MaxValue)));
    }
}
