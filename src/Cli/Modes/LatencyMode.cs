using System.Diagnostics;

namespace Threaded.Cli.Modes;

/// <summary>--latency and --latency-history: the round trip of PING, in milliseconds.</summary>
internal static class LatencyMode
{
    private const int PauseMs = 10;

    public static void Run(ServerConnection server, CliOptions options, Printer output)
    {
        bool isHistory = options.Mode == Mode.LatencyHistory, isLive = options.Format == OutputFormat.Standard;
        TimeSpan period = options.Interval > TimeSpan.Zero ? options.Interval : TimeSpan.FromSeconds(isHistory ? 15 : 1);
        // The first round trip also loads this program's own code, so it is not counted.
        Ping(server);
        do
        {
            var elapsed = Stopwatch.StartNew();
            (double min, double max, double total, long count) = (double.MaxValue, 0, 0, 0);
            do
            {
                double sample = Ping(server);
                (min, max, total, count) = (Math.Min(min, sample), Math.Max(max, sample), total + sample, count + 1);
                if (isLive) output.Write($"\e[0G\e[2Kmin: {min:F0}, max: {max:F0}, avg: {total / count:F2} ({count} samples)");
                output.Flush();
                Thread.Sleep(PauseMs);
            }
            while (elapsed.Elapsed < period || (isLive && !isHistory));

            output.Line(options.Format switch
            {
                OutputFormat.Standard => $" -- {elapsed.Elapsed.TotalSeconds:F2} seconds range",
                OutputFormat.Raw => $"{min:F0} {max:F0} {total / count:F2} {count}",
                OutputFormat.Csv => $"{min:F0},{max:F0},{total / count:F2},{count}",
                _ => $$"""{"min": {{min:F0}}, "max": {{max:F0}}, "avg": {{total / count:F2}}, "count": {{count}}}""",
            });
        }
        while (isHistory);
    }

    private static double Ping(ServerConnection server)
    {
        long start = Stopwatch.GetTimestamp();
        server.Call("PING").OrFail("PING failed");
        return Stopwatch.GetElapsedTime(start).TotalMilliseconds;
    }
}
