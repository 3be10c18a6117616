using System.Xml.Linq;
using Threaded.Compare;
using Threaded.Compare.Report;
using Threaded.Compare.Results;
using Threaded.Compare.Scenarios;

namespace Threaded.Tests.Benchmark;

public class CompareScalingTests
{
    [Theory]
    [InlineData("0-1", 1000, "0,1", "1")]
    [InlineData("2,5-6", 1000, "2,5", "6")]
    [InlineData("0-3,70", 1000, "0,1", "2,3,70")]
    [InlineData("0-7\n", 4, "0,1,4,5", "2,6,3,7")]
    public void The_server_and_the_load_share_no_physical_core_if_there_are_enough(string allowed, int physicalCores, string server, string load)
    {
        (int[] serverCores, int[] loadCores) = Machine.Divide(Machine.ParseCores(allowed), core => core % physicalCores);

        Assert.Equal((server, load), (string.Join(',', serverCores), string.Join(',', loadCores)));
    }

    [Theory]
    [InlineData(2, "1,2")]
    [InlineData(6, "1,2,4,6")]
    [InlineData(192, "1,2,4,8,16,32,64,128")]
    public void Threads_double_up_to_the_cores(int cores, string expected) => Assert.Equal(expected, string.Join(',', ThreadScaling.ThreadCounts(cores)));

    [Fact]
    public void Throughput_is_drawn_from_zero_with_a_tick_at_each_thread_count()
    {
        var style = new CurveStyle("GET", "Threads", "ops/s", AxisKind.Counts, IsLogarithmic: false);
        Curve curve = new(style, "Threaded", [new Point(1, 2e6), new Point(2, 3.9e6), new Point(6, 9.1e6)]);

        XDocument chart = XDocument.Parse(LineChart.Render(style, [curve], [new ServerDescription("Threaded", "1.0.0", "")]));

        IEnumerable<string> Labels(string anchor) =>
            chart.Descendants().Where(each => (string?)each.Attribute("text-anchor") == anchor).Select(each => each.Value);
        Assert.Equal(["0", "2.00M", "4.00M", "6.00M", "8.00M", "10.0M"], Labels("end"));
        Assert.Equal(["1", "2", "6", "Threads"], Labels("middle"));
    }

    [Fact]
    public void A_load_that_a_scenario_lacks_is_refused()
    {
        static IReadOnlyList<Scenario> Select(string loads) => ScenarioCatalog.Select(new CompareOptions(["--only", "contention,scaling", "--loads", loads]));

        Assert.Equal(["contention", "scaling"], Select("mset,hot-key").Select(scenario => scenario.Name));
        Assert.Equal("The scenario 'contention' has no load 'get' (try --list)", Assert.Throws<CompareException>(() => Select("mset,get")).Message);
    }
}
