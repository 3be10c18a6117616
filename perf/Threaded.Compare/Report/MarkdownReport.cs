using Threaded.Compare.Results;

namespace Threaded.Compare.Report;

internal static class MarkdownReport
{
    public static string Render(RunResults run) => string.Join("\n\n",
    [
        "# Threaded beside its peers",
        Lines([
            .. run.Conditions.Select(condition => $"- {condition.Key}: {Escape(condition.Value)}"),
            .. run.Servers.Select(server => $"- {server.Name} {server.Version}: {Escape(server.CommandLine)}")]),
        Text.Legend,
        .. run.Scenarios.SelectMany(scenario => Section(run, scenario)).Where(paragraph => paragraph != ""),
    ]) + "\n";

    private static string[] Section(RunResults run, ScenarioResults scenario) =>
    [
        $"## {scenario.Title}",
        $"{scenario.Description} {Text.Rounds(scenario)}",
        Lines([
            Row(Text.Columns(run)),
            Row(Text.Columns(run).Select((_, column) => column < 2 ? "---" : "--:")),
            .. Text.Cells(run, scenario).Select(Row)]),
        Lines(scenario.Failures.Select(failure => $"- {Escape(Text.Reason(failure))}")),
    ];

    private static string Lines(IEnumerable<string> lines) => string.Join('\n', lines);

    private static string Row(IEnumerable<string> cells) => $"| {string.Join(" | ", cells.Select(Escape))} |";

    private static string Escape(string text) =>
        string.Concat(text.Select(letter => @"\`*|<[".Contains(letter) ? $"\\{letter}" : $"{letter}"));
}
