namespace Threaded.Commands.HyperLogLogs;

/// <summary>
/// Otmar Ertl's improved raw estimator, which needs no tables of bias. Redis uses it too, and summing in the same order makes
/// the counts equal.
/// </summary>
internal static class CardinalityEstimate
{
    public const int HistogramLength = DenseRegisters.MaxValue + 1;

    private const int SaturatedValue = 64 - HyperLogLog.IndexBits + 1;
    private const double Registers = HyperLogLog.Registers;

    // 1 / (2 ln 2)
    private const double Alpha = 0.7213475204444817;

    public static long FromRegisters(ReadOnlySpan<byte> values)
    {
        // Neighbours are often equal, and would wait for each other's increment in a single histogram.
        const int Lanes = 4;
        Span<int> lanes = stackalloc int[Lanes * HistogramLength];
        lanes.Clear();
        for (int i = 0; i < values.Length; i++) lanes[i % Lanes * HistogramLength + values[i]]++;
        for (int i = HistogramLength; i < lanes.Length; i++) lanes[i % HistogramLength] += lanes[i];
        return FromHistogram(lanes);
    }

    /// <summary><paramref name="histogram"/> says how many registers have each value.</summary>
    public static long FromHistogram(ReadOnlySpan<int> histogram)
    {
        double sum = Registers * Tau(1 - histogram[SaturatedValue] / Registers);
        for (int value = SaturatedValue - 1; value > 0; value--) sum = (sum + histogram[value]) / 2;
        sum += Registers * Sigma(histogram[0] / Registers);
        return (long)Math.Round(Alpha * Registers * Registers / sum, MidpointRounding.AwayFromZero);
    }

    // x + the sum over k >= 1 of x^(2^k) * 2^(k-1), which corrects for registers that are still zero.
    private static double Sigma(double x)
    {
        if (x == 1) return double.PositiveInfinity;
        double sum = x;
        for (double weight = 1, previous = -1; sum != previous; weight *= 2)
        {
            previous = sum;
            x *= x;
            sum += x * weight;
        }
        return sum;
    }

    // (1 - x - the sum over k >= 1 of (1 - x^(2^-k))^2 * 2^-k) / 3, which corrects for registers that can rise no further.
    private static double Tau(double x)
    {
        if (x is 0 or 1) return 0;
        double sum = 1 - x;
        for (double weight = 0.5, previous = -1; sum != previous; weight /= 2)
        {
            previous = sum;
            x = Math.Sqrt(x);
            sum -= (1 - x) * (1 - x) * weight;
        }
        return sum / 3;
    }
}
