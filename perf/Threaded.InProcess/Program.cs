using System.Globalization;

namespace Threaded.InProcess;

/// <summary>Measures two threads against one with no network, so that both cores serve. It prints a row, a unit and a figure on each line.</summary>
internal static class Program
{
    private const string Usage = "Usage: threaded-in-process KEYS SECONDS [server options]";

    // Short turns put the line-ups under the same conditions on a machine whose speed drifts.
    private const double SliceSeconds = 0.05;

    // Cores that pass a line faster than this share a cache.
    private const double NearNs = 60;

    // The place of the server with two threads among the line-ups.
    private const int Shared = 1;
    private const int MaxKeys = 10_000_000;

    private static int Main(string[] arguments)
    {
        if (arguments is not [var keysText, var secondsText, .. var settings]
            || !int.TryParse(keysText, CultureInfo.InvariantCulture, out int keys) || keys is < 1 or > MaxKeys
            || !double.TryParse(secondsText, CultureInfo.InvariantCulture, out double seconds) || seconds is not (> 0 and <= 1000))
        {
            Console.Error.WriteLine($"{Usage}, with up to {MaxKeys} keys and 1000 seconds");
            return 1;
        }
        try
        {
            Run(keys, seconds, settings);
            return 0;
        }
        catch (Exception failure) when (failure is StartupException or InvalidDataException)
        {
            Console.Error.WriteLine(failure.Message);
            return 1;
        }
    }

    private static void Run(int keys, double seconds, string[] settings)
    {
        var cores = new Cores();
        Workload[] gets = [Workload.Gets(keys, seed: 1), Workload.Gets(keys, seed: 2)], sets = [Workload.Sets(keys, seed: 3), Workload.Sets(keys, seed: 4)];
        using FedServer single = new(cores, [0], settings), twin = new(cores, [1], settings), shared = new(cores, [0, 1], settings);
        FedServer[] servers = [single, twin, shared];
        void SendSets(int pipelines)
        {
            foreach (FedServer server in servers) server.Feed(0, sets[0], pipelines, long.MaxValue).GetAwaiter().GetResult();
        }
        Lineup[] lineups = [new("1 thread", single), new("2 threads", shared), new("2 separate servers", single, twin)];

        SendSets(sets[0].Pipelines);
        // A server that has been up for a while has had its objects packed together, which is when they share cache lines.
        GC.Collect(GC.MaxGeneration, GCCollectionMode.Forced, blocking: true, compacting: true);
        Measure("GET", cores, lineups, gets, seconds, replicates: false);
        Measure("SET", cores, lineups, sets, seconds, replicates: false);
        foreach (FedServer server in servers) server.StartBacklog();
        // The stream opens with a SELECT, which would upset the count of bytes.
        SendSets(pipelines: 1);
        Measure("SET with the replication buffer", cores, lineups, sets, seconds, replicates: true);
    }

    private static void Measure(string name, Cores cores, Lineup[] lineups, Workload[] workloads, double seconds, bool replicates)
    {
        int count = (int)Math.Ceiling(seconds / SliceSeconds), warmUp = (count + 3) / 4;
        List<Cycle> cycles = [];
        for (int cycle = 0; cycle < warmUp + count; cycle++)
        {
            double[] rates = new double[lineups.Length];
            double handover = 0;
            for (int turn = 0; turn < lineups.Length; turn++)
            {
                int index = (cycle + turn) % lineups.Length;
                rates[index] = lineups[index].RunSlice(workloads, SliceSeconds, replicates);
                if (index == Shared) handover = cores.MeasureHandover();
            }
            if (cycle >= warmUp) cycles.Add(new Cycle(rates, handover));
        }

        for (int index = 0; index < lineups.Length; index++)
        {
            Console.WriteLine($"{name}, {lineups[index].Name}\tops/s\t{Median(cycles.Select(cycle => cycle.Rates[index])):F0}");
            if (index > 0) Console.WriteLine($"{name}, {lineups[index].Name}\ttimes\t{Median(cycles.Select(cycle => cycle.GainOf(index))):F3}");
        }
        foreach (IGrouping<bool, Cycle> alike in cycles.GroupBy(cycle => cycle.HandoverNs > NearNs).OrderBy(alike => alike.Key))
        {
            string row = $"{name}, {lineups[Shared].Name} on {(alike.Key ? "far" : "near")} cores";
            Console.WriteLine($"{row}\ttimes\t{Median(alike.Select(cycle => cycle.GainOf(Shared))):F3}");
            Console.WriteLine($"{row}\tns\t{Median(alike.Select(cycle => cycle.HandoverNs)):F0}");
        }
    }

    private static double Median(IEnumerable<double> values)
    {
        double[] sorted = [.. values.Order()];
        return (sorted[sorted.Length / 2] + sorted[(sorted.Length - 1) / 2]) / 2;
    }

    /// <summary>One slice of each line-up.</summary>
    private sealed record Cycle(double[] Rates, double HandoverNs)
    {
        public double GainOf(int lineup) => Rates[lineup] / Rates[0];
    }
}
