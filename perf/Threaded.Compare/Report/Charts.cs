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
            if (!bars.Key.IsCharted) continue;
            // A server with no figure at all would only add an empty line to every row.
            int[] shown = [.. Enumerable.Range(0, run.Servers.Length).Where(server => bars.Any(row => row.Figures[server] is not null))];
            Comparison[] rows = [.. bars.Select(row => row with { Figures = [.. shown.Select(server => row.Figures[server])] })];
            yield return new Chart(NameOf(scenario, bars.Key.Name), BarChart.Render(bars.Key, rows, [.. shown.Select(server => run.Servers[server])]));
        }
        IEnumerable<Curve> drawable = scenario.Curves.Where(curve => curve.Points.Length > 0);
        foreach (IGrouping<CurveStyle, Curve> lines in drawable.GroupBy(curve => curve.Style))
            yield return new Chart(NameOf(scenario, lines.Key.Title), LineChart.Render(lines.Key, [.. lines], run.Servers));
    }

    private static string NameOf(ScenarioResults scenario, string title) =>
        string.Concat($"{scenario.Name} {title}".Select(letter => char.IsAsciiLetterOrDigit(letter) ? char.ToLowerInvariant(letter) : '-'));
}
