namespace Threaded.Compare.Results;

/// <summary>One server's rounds of one measurement.</summary>
internal sealed record Figure(double Median, double Lowest, double Highest, int Rounds, bool GeneratorLimited)
{
    /// <summary>Half the range, as a share of the median.</summary>
    public double Spread => Median == 0 ? 0 : (Highest - Lowest) / 2 / Math.Abs(Median);

    public static Figure? Of(IEnumerable<Sample> rounds)
    {
        Sample[] sorted = [.. rounds.OrderBy(sample => sample.Value)];
        if (sorted.Length == 0) return null;
        double median = (sorted[sorted.Length / 2].Value + sorted[(sorted.Length - 1) / 2].Value) / 2;
        bool limited = 2 * sorted.Count(sample => sample.GeneratorLimited) >= sorted.Length;
        return new Figure(median, sorted[0].Value, sorted[^1].Value, sorted.Length, limited);
    }
}

internal enum Verdict
{
    Ahead,
    Level,
    Behind,
}

/// <param name="Factor">How many times better Threaded's median is. Below 1 it is worse.</param>
internal sealed record Ratio(double Factor, Verdict Verdict);

/// <summary>One measurement on every server. A server that could not run it has no figure.</summary>
/// <param name="Figures">In the order of <see cref="RunResults.Servers"/>.</param>
internal sealed record Comparison(string Row, Metric Metric, Figure?[] Figures)
{
    private const double SmallestDifference = 1.05;

    /// <summary>Against each peer in turn.</summary>
    public IEnumerable<Ratio?> Ratios => Figures.Skip(1).Select(Against);

    public static Comparison[] Of(ScenarioResults scenario, IEnumerable<ServerDescription> servers) =>
    [
        .. from row in scenario.Samples.GroupBy(sample => sample.Row)
           from metric in row.GroupBy(sample => sample.Metric)
           let byServer = metric.ToLookup(sample => sample.Server)
           select new Comparison(row.Key, metric.Key, [.. servers.Select(server => Figure.Of(byServer[server.Name]))]),
    ];

    private Ratio? Against(Figure? peer)
    {
        if (Figures[0] is not { Median: > 0 } ours || peer is not { Median: > 0 }) return null;
        double factor = Metric.HigherIsBetter ? ours.Median / peer.Median : peer.Median / ours.Median;
        bool roundsOverlap = ours.Lowest <= peer.Highest && peer.Lowest <= ours.Highest;
        bool level = roundsOverlap || factor is > 1 / SmallestDifference and < SmallestDifference;
        return new Ratio(factor, level ? Verdict.Level : factor > 1 ? Verdict.Ahead : Verdict.Behind);
    }
}
