using System.Globalization;
using System.Net;
using Threaded.Compare.Results;

namespace Threaded.Compare.Report;

/// <summary>Numbers and words that every report writes the same way.</summary>
internal static class Text
{
    public const string LimitedMark = "†";

    public const string Legend =
        "Figures are medians of the rounds, with half their range as ±. A ratio says how many times better Threaded is, "
        + "so below 1 it is worse. “Level” means that the rounds overlap, or differ by under 5%. "
        + $"{LimitedMark} marks a figure that the load generator held back.";

    public static string Escape(string text) => WebUtility.HtmlEncode(string.Concat(text.Where(letter => !char.IsControl(letter))));

    /// <summary>Three significant digits.</summary>
    public static string Number(double value) => Math.Abs(value) switch
    {
        >= 999_500 => $"{Number(value / 1e6)}M",
        >= 9_995 => $"{Number(value / 1e3)}k",
        >= 99.95 => value.ToString("N0", CultureInfo.InvariantCulture),
        >= 9.995 => value.ToString("F1", CultureInfo.InvariantCulture),
        >= 0.9995 => value.ToString("F2", CultureInfo.InvariantCulture),
        _ => value.ToString("F3", CultureInfo.InvariantCulture),
    };

    public static string Value(Figure figure) => Number(figure.Median) + (figure.GeneratorLimited ? LimitedMark : "");

    public static string Spread(Figure figure) => figure.Rounds > 1 ? $"±{figure.Spread * 100:F0}%" : "";

    public static string Factor(Ratio ratio) => ratio.Factor is >= 0.1 and < 10 ? $"{ratio.Factor:F2}×" : $"{Number(ratio.Factor)}×";

    public static string Word(Verdict verdict) => verdict.ToString().ToLowerInvariant();

    public static string Heading(Metric metric) => $"{metric.Name} ({metric.Unit})";

    public static string Rounds(ScenarioResults scenario) =>
        scenario.Rounds == 1 ? "One round, so the spread is unknown." : $"{scenario.Rounds} alternating rounds.";

    public static string Reason(Failure failure) => $"{failure.Server} could not run {failure.Row ?? "this scenario"}: {failure.Reason}";

    public static string[] Columns(RunResults run) =>
        ["Workload", "Measure", .. run.Servers.Select(server => server.Name), .. run.Servers.Skip(1).Select(peer => $"vs {peer.Name}")];

    /// <summary>A table's rows as plain cells, after its <see cref="Columns"/>.</summary>
    public static IEnumerable<string[]> Cells(RunResults run, ScenarioResults scenario) =>
        Comparison.Of(scenario, run.Servers).Select(comparison => (string[])
        [
            comparison.Row,
            Heading(comparison.Metric),
            .. comparison.Figures.Select(figure => figure is null ? "–" : $"{Value(figure)} {Spread(figure)}".TrimEnd()),
            .. comparison.Ratios.Select(ratio => ratio is null ? "–" : $"{Factor(ratio)} {Word(ratio.Verdict)}"),
        ]);
}
