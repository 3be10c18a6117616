using System.Globalization;
using Threaded.Engine.Runtime;

namespace Threaded.CheckAof;

internal static class Program
{
    private const string Usage = """
        Usage: threaded-check-aof [--fix | --truncate-to-timestamp SECONDS] <file.manifest | file.aof>

        Checks an append-only file that no server is using.
          --fix                     Asks, then cuts the last file where it stops being valid.
          --truncate-to-timestamp   Cuts off the writes after a Unix time. The AOF needs aof-timestamp-enabled.
        """;

    private static int Main(string[] arguments)
    {
        switch (arguments)
        {
            case ["-v" or "--version"]:
                Console.WriteLine($"threaded-check-aof {ServerContext.ThreadedVersion}");
                return 0;
            case ["-h" or "--help"]:
                Console.WriteLine(Usage);
                return 0;
            case [{ Length: > 0 } path] when !path.StartsWith("--", StringComparison.Ordinal):
                return Check(path, new AofChecker(Console.In, Console.Out));
            case ["--fix", { Length: > 0 } path]:
                return Check(path, new AofChecker(Console.In, Console.Out) { Fixes = true });
            case ["--truncate-to-timestamp", var time, { Length: > 0 } path]:
                if (long.TryParse(time, NumberStyles.None, CultureInfo.InvariantCulture, out long seconds))
                {
                    return Check(path, new AofChecker(Console.In, Console.Out) { LastSecond = seconds });
                }
                Console.WriteLine("Invalid timestamp, aborting...");
                return 1;
            default:
                Console.WriteLine(Usage);
                return 1;
        }
    }

    private static int Check(string path, AofChecker checker)
    {
        try
        {
            checker.Check(path);
            return 0;
        }
        catch (IOException failure)
        {
            Console.WriteLine(ServerLog.Escape(failure.Message));
            return 1;
        }
    }
}
