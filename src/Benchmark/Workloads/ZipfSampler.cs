namespace Threaded.Benchmark.Workloads;

/// <summary>
/// Draws rank k of 1..n with a chance proportional to k^-exponent, in constant time and memory. It inverts the integral of
/// that curve and rejects the surplus area (Hörmann and Derflinger's rejection-inversion).
/// </summary>
internal sealed class ZipfSampler
{
    private const double NearlyZero = 1e-9;

    private readonly long _ranks;
    private readonly double _exponent;
    private readonly double _lowestArea;
    private readonly double _highestArea;

    public ZipfSampler(long ranks, double exponent)
    {
        (_ranks, _exponent) = (ranks, exponent);
        _lowestArea = AreaTo(1.5) - 1;
        _highestArea = AreaTo(ranks + 0.5);
    }

    private double Power => 1 - _exponent;

    public long Next(FastRandom random)
    {
        while (true)
        {
            double area = _lowestArea + random.Fraction() * (_highestArea - _lowestArea);
            double position = PositionOf(area);
            long rank = Math.Clamp((long)(position + 0.5), 1, _ranks);
            // The surplus lies at the left edge of each rank's strip, so the right half needs no test.
            if (position >= rank || area >= AreaTo(rank + 0.5) - Math.Pow(rank, -_exponent)) return rank;
        }
    }

    private double AreaTo(double position) => Math.Abs(Power) < NearlyZero ? Math.Log(position) : (Math.Pow(position, Power) - 1) / Power;

    private double PositionOf(double area) => Math.Abs(Power) < NearlyZero ? Math.Exp(area) : Math.Pow(1 + area * Power, 1 / Power);
}
