using System.Globalization;
using Threaded.InProcess.Loads;

namespace Threaded.InProcess;

/// <summary>Measures two threads against one with no network, so that both cores serve. It prints a row, a unit and a figure on each line.</summary>
internal static class Program
{
    private const int MaxKeys = 10_000_000;

    private static int Main(string[] arguments)
    {
        if (arguments is not [var keysText, var secondsText, .. var rest]
            || !int.TryParse(keysText, CultureInfo.InvariantCulture, out int keys) || keys is < 1 or > MaxKeys
            || !double.TryParse(secondsText, CultureInfo.InvariantCulture, out double seconds) || seconds is not (> 0 and <= 1000))
        {
            Console.Error.WriteLine($"Usage: threaded-in-process KEYS SECONDS [LOAD,...] [server options], with up to {MaxKeys} keys and 1000 seconds");
            Console.Error.WriteLine($"Loads: {Load.Names}");
            return 1;
        }
        try
        {
            bool namesLoads = rest is [var first, ..] && !first.StartsWith('-');
            Load[] loads = namesLoads ? [.. rest[0].Split(',').Select(Load.Named)] : Load.All;
            var contest = new Contest(keys, seconds, namesLoads ? rest[1..] : rest);
            foreach (Load load in loads) load.Run(contest);
            return 0;
        }
        catch (Exception failure) when (failure is StartupException or InvalidDataException)
        {
            Console.Error.WriteLine(failure.Message);
            return 1;
        }
    }
}
