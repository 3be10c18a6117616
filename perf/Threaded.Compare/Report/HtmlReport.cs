using Threaded.Compare.Results;
using static Threaded.Compare.Report.Text;

namespace Threaded.Compare.Report;

/// <summary>One page that needs no other file and no script.</summary>
internal sealed class HtmlReport(RunResults run)
{
    public string Render() => $"""
        <!doctype html>
        <html lang="en">
        <head>
        <meta charset="utf-8">
        <meta name="viewport" content="width=device-width, initial-scale=1">
        <title>Threaded beside its peers</title>
        <style>{Resources.Read("report.css")}</style>
        </head>
        <body>
        <h1>Threaded beside its peers</h1>
        <p class="lead">{Escape(string.Join(" · ", run.Servers.Select(server => $"{server.Name} {server.Version}")))}</p>
        <div class="cards">{Each(run.Servers.Skip(1).Index(), peer => Card(peer.Item, peer.Index))}</div>
        <p class="note">{Legend}</p>
        <nav>{Each(run.Scenarios, scenario => Link(scenario, scenario.Title))}<a href="#conditions">Conditions</a></nav>
        {Each(run.Scenarios, Section)}
        <h2 id="conditions">Conditions</h2>
        <dl>
        {Each(run.Conditions, condition => $"<dt>{Escape(condition.Key)}</dt><dd>{Escape(condition.Value)}</dd>")}
        {Each(run.Servers, server => $"<dt>{Escape(server.Name)}</dt><dd><code>{Escape(server.CommandLine)}</code></dd>")}
        </dl>
        </body>
        </html>
        """;

    private static string Each<T>(IEnumerable<T> items, Func<T, string> render) => string.Join('\n', items.Select(render));

    private static string Link(ScenarioResults scenario, string text) => $"<a href=\"#{Escape(scenario.Name)}\">{Escape(text)}</a>";

    private static string FigureCell(Figure? figure) => figure is null
        ? "<td>–</td>"
        : $"<td>{Value(figure)}{(figure.Rounds > 1 ? $"<small>{Spread(figure)}</small>" : "")}</td>";

    private static string RatioCell(Ratio? ratio) =>
        ratio is null ? "<td>–</td>" : $"<td class=\"{Word(ratio.Verdict)}\">{Factor(ratio)}<small>{Word(ratio.Verdict)}</small></td>";

    private static string TableRows(IGrouping<string, Comparison> row) => "<tbody>" + Each(row.Index(), line => $"""
        <tr><th>{(line.Index == 0 ? Escape(row.Key) : "")}</th><th>{Escape(Heading(line.Item.Metric))}</th>
        {Each(line.Item.Figures, FigureCell)}{Each(line.Item.Ratios, RatioCell)}</tr>
        """) + "</tbody>";

    /// <summary>The score against one peer, with every loss named.</summary>
    private string Card(ServerDescription peer, int peerIndex)
    {
        var verdicts = (
            from scenario in run.Scenarios
            from comparison in Comparison.Of(scenario, run.Servers)
            let ratio = comparison.Ratios.ElementAt(peerIndex)
            where ratio is not null
            orderby ratio.Factor
            select (scenario, comparison, ratio)).ToLookup(entry => entry.ratio.Verdict);

        string Count(Verdict kind) => $"<span class=\"{Word(kind)}\"><b>{verdicts[kind].Count()}</b> {Word(kind)}</span>";

        return $"""
            <div class="card"><h3>Against {Escape(peer.Name)}</h3>
            <p class="score">{Each(Enum.GetValues<Verdict>(), Count)}</p>
            <ul>{Each(verdicts[Verdict.Behind], loss => $"<li><b class=\"behind\">{Factor(loss.ratio)}</b> "
                + $"{Link(loss.scenario, loss.scenario.Title)} · {Escape($"{loss.comparison.Metric.Name} · {loss.comparison.Row}")}</li>")}</ul></div>
            """;
    }

    private string Section(ScenarioResults scenario) => $"""
        <h2 id="{Escape(scenario.Name)}">{Escape(scenario.Title)}</h2>
        <p>{Escape(scenario.Description)} {Rounds(scenario)}</p>
        <div class="charts">{Each(Charts.Of(run, scenario), chart => chart.Svg)}</div>
        <div class="table"><table>
        <thead><tr>{Each(Columns(run), column => $"<th>{Escape(column)}</th>")}</tr></thead>
        {Each(Comparison.Of(scenario, run.Servers).GroupBy(comparison => comparison.Row), TableRows)}
        </table></div>
        {Each(scenario.Failures, failure => $"<p class=\"failure\">{Escape(Reason(failure))}</p>")}
        """;
}
