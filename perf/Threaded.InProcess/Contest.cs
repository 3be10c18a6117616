using System.Runtime;

namespace Threaded.InProcess;

/// <summary>Works for about this long, checks the results, and returns the operations a second.</summary>
internal delegate double Slice(double seconds);

/// <summary>The sizes of one run, and the way that every load is timed and printed.</summary>
/// <param name="settings">More flags, as for <c>threaded-server</c>.</param>
internal sealed class Contest(int keys, double seconds, string[] settings)
{
    // Short turns put the line-ups under the same conditions on a machine whose speed drifts.
    private const double SliceSeconds = 0.05;

    // Cores that pass a line faster than this share a cache.
    private const double NearNs = 60;

    // The place of the server with two threads among the line-ups.
    private const int Shared = 1;

    private static readonly string[] LineupNames = ["1 thread", "2 threads", "2 separate servers"];

    public Cores Cores { get; } = new();

    public int Keys => keys;

    public string[] Settings => settings;

    /// <summary>Has the line-ups take turns, and prints their rates and their gains over one thread.</summary>
    /// <param name="separateServers">Two servers of one thread each, at once. They share nothing, so they show the machine's ceiling.</param>
    public void Measure(string title, Slice oneThread, Slice twoThreads, Slice? separateServers = null)
    {
        Slice[] lineups = separateServers is null ? [oneThread, twoThreads] : [oneThread, twoThreads, separateServers];
        // A server that has been up for a while has had its objects packed together, which is when they share cache lines.
        GC.Collect(GC.MaxGeneration, GCCollectionMode.Forced, blocking: true, compacting: true);
        int count = (int)Math.Ceiling(seconds / SliceSeconds);
        WarmUp(lineups, leastCycles: (count + 3) / 4, mostCycles: count);
        Print(title, [.. Enumerable.Range(0, count).Select(cycle => RunCycle(lineups, cycle))]);
    }

    private static void Print(string title, Cycle[] cycles)
    {
        for (int index = 0; index < cycles[0].Rates.Length; index++)
        {
            Console.WriteLine($"{title}, {LineupNames[index]}\tops/s\t{Median(cycles.Select(cycle => cycle.Rates[index])):F0}");
            if (index > 0) Console.WriteLine($"{title}, {LineupNames[index]}\ttimes\t{Median(cycles.Select(cycle => cycle.GainOf(index))):F3}");
        }
        foreach (IGrouping<bool, Cycle> alike in cycles.GroupBy(cycle => cycle.HandoverNs > NearNs).OrderBy(alike => alike.Key))
        {
            string row = $"{title}, {LineupNames[Shared]} on {(alike.Key ? "far" : "near")} cores";
            Console.WriteLine($"{row}\ttimes\t{Median(alike.Select(cycle => cycle.GainOf(Shared))):F3}");
            Console.WriteLine($"{row}\tns\t{Median(alike.Select(cycle => cycle.HandoverNs)):F0}");
        }
    }

    private static double Median(IEnumerable<double> values)
    {
        double[] sorted = [.. values.Order()];
        return (sorted[sorted.Length / 2] + sorted[(sorted.Length - 1) / 2]) / 2;
    }

    /// <summary>Goes on while hot code is being recompiled, since the compiler takes a core that only one thread would leave free.</summary>
    private void WarmUp(Slice[] lineups, int leastCycles, int mostCycles)
    {
        const int QuietCycles = 3;
        var trifle = TimeSpan.FromSeconds(SliceSeconds / 10);
        for (int cycle = 0, quiet = 0; cycle < mostCycles && (cycle < leastCycles || quiet < QuietCycles); cycle++)
        {
            TimeSpan compiledBefore = JitInfo.GetCompilationTime();
            RunCycle(lineups, cycle);
            quiet = JitInfo.GetCompilationTime() - compiledBefore < trifle ? quiet + 1 : 0;
        }
    }

    private Cycle RunCycle(Slice[] lineups, int first)
    {
        double[] rates = new double[lineups.Length];
        double handover = 0;
        for (int turn = 0; turn < lineups.Length; turn++)
        {
            int index = (first + turn) % lineups.Length;
            rates[index] = lineups[index](SliceSeconds);
            if (index == Shared) handover = Cores.MeasureHandover();
        }
        return new Cycle(rates, handover);
    }

    /// <summary>One slice of each line-up.</summary>
    private sealed record Cycle(double[] Rates, double HandoverNs)
    {
        public double GainOf(int lineup) => Rates[lineup] / Rates[0];
    }
}
