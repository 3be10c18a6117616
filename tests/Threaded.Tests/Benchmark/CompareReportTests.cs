using System.Xml.Linq;
using Threaded.Compare.Report;
using Threaded.Compare.Results;

namespace Threaded.Tests.Benchmark;

public class CompareReportTests
{
    private static readonly ServerDescription[] Servers = [new("Threaded", "1.0.0", "a"), new("Redis", "7.0.0", "b <script>")];

    [Theory]
    [InlineData(true, new[] { 30.0, 10, 20 }, new[] { 4.0, 6 }, "4.00× ahead")]
    [InlineData(false, new[] { 30.0, 10, 20 }, new[] { 4.0, 6 }, "0.25× behind")]
    [InlineData(true, new[] { 10.0, 20, 30 }, new[] { 9.0, 10, 11 }, "2.00× level")]
    [InlineData(false, new[] { 100.0 }, new[] { 103.0 }, "1.03× level")]
    [InlineData(true, new[] { 100.0 }, new double[0], "–")]
    public void A_ratio_of_medians_claims_nothing_within_the_noise(bool higherIsBetter, double[] ours, double[] peers, string expected)
    {
        RunResults run = RunOf(new Metric("Speed", "x", higherIsBetter), ours, peers);

        Assert.Equal(expected, Assert.Single(Text.Cells(run, run.Scenarios[0]))[^1]);
    }

    [Fact]
    public void The_files_name_losses_and_failures_keep_text_as_text_and_can_be_written_again()
    {
        RunResults run = RunOf(Metric.Throughput, [1000], [2000]);
        run.Scenarios[0].Failures.Add(new Failure("XADD", "Redis", "ERR <script>|"));
        run.Scenarios[0].Curves.Add(new Curve(new CurveStyle("Tail & more", "x", "y"), "Redis", [new Point(0, 0), new Point(3, 40)]));
        DirectoryInfo directory = Directory.CreateTempSubdirectory("threaded-compare-");
        string Read(string name) => File.ReadAllText(Path.Combine(directory.FullName, name));

        ReportFiles.Write(run, directory.FullName);

        string html = Read("report.html");
        Assert.Contains("<b>1</b> behind", html);
        Assert.Contains("Redis could not run XADD: ERR &lt;script&gt;", html);
        Assert.DoesNotContain("<script", html);
        Assert.Contains("| GET | Throughput (ops/s) | 1,000 | 2,000 | 0.50× behind |", Read("results.md"));
        Assert.Contains(@"ERR \<script>\|", Read("results.md"));
        foreach (string chart in new[] { Read("charts/demo-throughput.svg"), Read("charts/demo-tail---more.svg") })
        {
            Assert.Equal("{http://www.w3.org/2000/svg}svg", XDocument.Parse(chart).Root!.Name);
            Assert.DoesNotMatch("NaN|Infinity", chart);
        }
        Assert.Equal(html, new HtmlReport(RunResults.Load(Path.Combine(directory.FullName, "results.json"))).Render());
        directory.Delete(recursive: true);
    }

    private static RunResults RunOf(Metric metric, double[] ours, double[] peers) => new([], Servers,
    [
        new ScenarioResults("demo", "Demo", "Text.", ours.Length)
        {
            Samples =
            [
                .. ours.Select(value => new Sample("GET", metric, "Threaded", value, false)),
                .. peers.Select(value => new Sample("GET", metric, "Redis", value, false)),
            ],
        },
    ]);
}
