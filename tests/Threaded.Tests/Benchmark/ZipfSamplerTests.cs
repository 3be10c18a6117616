using Threaded.Benchmark.Workloads;

namespace Threaded.Tests.Benchmark;

public class ZipfSamplerTests
{
    [Theory]
    [InlineData(1, 0.99)]
    [InlineData(20, 0.5)]
    [InlineData(20, 0.99)]
    [InlineData(20, 1.0)]
    [InlineData(20, 3.0)]
    public void Ranks_are_drawn_in_proportion_to_their_weight(int ranks, double exponent)
    {
        const int Draws = 400_000;
        var sampler = new ZipfSampler(ranks, exponent);
        var random = new FastRandom(1);
        var counts = new int[ranks];
        for (int draw = 0; draw < Draws; draw++) counts[sampler.Next(random) - 1]++;

        double[] weights = [.. Enumerable.Range(1, ranks).Select(rank => Math.Pow(rank, -exponent))];
        foreach ((int count, double weight) in counts.Zip(weights))
        {
            double expected = Draws * weight / weights.Sum();
            Assert.InRange(count, expected - 4 * Math.Sqrt(expected), expected + 4 * Math.Sqrt(expected));
        }
    }

    [Theory]
    [InlineData(0.01)]
    [InlineData(10.0)]
    public void The_largest_keyspace_stays_in_range(double exponent)
    {
        var sampler = new ZipfSampler(KeyPicker.MaxKeyspace, exponent);
        var random = new FastRandom(1);

        Assert.All(Enumerable.Range(0, 10_000), _ => Assert.InRange(sampler.Next(random), 1, KeyPicker.MaxKeyspace));
    }
}
