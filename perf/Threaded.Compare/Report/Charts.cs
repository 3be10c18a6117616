using Threaded.Compare.Results;

namespace Threaded.Compare.Report;

/// <param name="Name">Fit for a file.</param>
internal sealed record Chart(string Name, string Svg);

internal static class Charts
{
    public static IEnumerable<Chart> Of(RunResults run, ScenarioResults scenario)
    {
        foreach (IGrouping<Metric, Comparison> bars in Comparison.Of(scenario, run.Servers).GroupBy(comparison => comparison.Metric))
        {
            if (bars.Key.IsCharted)
                yield return new Chart(NameOf(scenario, bars.Key.Name), BarChart.Render(bars.Key, [.. bars], run.Servers));
        }
        IEnumerable<Curve> drawable = scenario.Curves.Where(curve => curve.Points.Length > 0);
        foreach (IGrouping<CurveStyle, Curve> lines in drawable.GroupBy(curve => curve.Style))
            yield return new Chart(NameOf(scenario, lines.Key.Title), LineChart.Render(lines.Key, [.. lines], run.Servers));
    }

    private static string NameOf(ScenarioResults scenario, string title) =>
        string.Concat($"{scenario.Name} {title}".Select(letter => char.IsAsciiLetterOrDigit(letter) ? char.ToLowerInvariant(letter) : '-'));
}
