using Threaded.Compare.Results;

namespace Threaded.Compare.Report;

internal static class ReportFiles
{
    public const string Html = "report.html";

    public static void Write(RunResults run, string directory)
    {
        string charts = Directory.CreateDirectory(Path.Combine(directory, "charts")).FullName;
        File.WriteAllText(Path.Combine(directory, "results.json"), run.ToJson());
        File.WriteAllText(Path.Combine(directory, "results.md"), MarkdownReport.Render(run));
        File.WriteAllText(Path.Combine(directory, Html), new HtmlReport(run).Render());
        foreach (Chart chart in run.Scenarios.SelectMany(scenario => Charts.Of(run, scenario)))
            File.WriteAllText(Path.Combine(charts, $"{chart.Name}.svg"), chart.Svg);
    }
}
