using System.Globalization;

namespace Threaded.Cli.Modes;

/// <summary>--stat: a line of figures from INFO at each interval.</summary>
internal static class StatMode
{
    private const int LinesPerHeading = 20;

    private const string Heading = "------- data ------ --------------------- load -------------------- - child -\n"
        + "keys       mem      clients blocked requests            connections          ";

    public static void Run(ServerConnection server, CliOptions options, Printer output)
    {
        long? previousRequests = null;
        for (long line = 0; line != options.Repeat; line++)
        {
            if (line > 0) Thread.Sleep(options.Interval > TimeSpan.Zero ? options.Interval : TimeSpan.FromSeconds(1));
            Dictionary<string, string> info = server.Call("INFO").OrFail("ERROR").InfoFields();
            long Figure(string name) => Number(info.GetValueOrDefault(name, ""));

            long keys = info.Values.Where(value => value.StartsWith("keys=", StringComparison.Ordinal)).Sum(value => Number(value.Split('=', ',')[1]));
            long requests = Figure("total_commands_processed");
            string traffic = $"{requests} (+{requests - (previousRequests ?? requests)})";
            string child = Figure("loading") > 0 ? "LOAD" : (Figure("rdb_bgsave_in_progress"), Figure("aof_rewrite_in_progress")) switch
            {
                (0, 0) => "",
                (_, 0) => "SAVE",
                (0, _) => "AOF",
                _ => "SAVE+AOF",
            };
            if (line % LinesPerHeading == 0) output.Line(Heading);
            output.Line($"{keys,-10} {Size(Figure("used_memory")),-8} {Figure("connected_clients"),-7} {Figure("blocked_clients"),-7} {traffic,-19} "
                + $"{Figure("total_connections_received"),-12}{child}");
            previousRequests = requests;
        }
    }

    private static long Number(string text) => long.TryParse(text, CultureInfo.InvariantCulture, out long value) ? value : 0;

    private static string Size(double bytes) => bytes switch
    {
        < 1 << 10 => $"{bytes}B",
        < 1 << 20 => $"{bytes / (1 << 10):F2}K",
        < 1 << 30 => $"{bytes / (1 << 20):F2}M",
        _ => $"{bytes / (1 << 30):F2}G",
    };
}
