using System.Globalization;
using System.Runtime.InteropServices;

namespace Threaded.Compare;

/// <summary>The cores that this program may use, and who gets which.</summary>
internal sealed partial class Machine
{
    public Machine()
    {
        if (!OperatingSystem.IsLinux()) throw new CompareException("The comparison needs Linux, to pin processes and read their usage");
        Cores = ParseCores(Field("/proc/self/status", "Cpus_allowed_list") ?? "");
        if (Cores.Length < 2) throw new CompareException("The comparison needs two cores: one for the server and one for the load");
    }

    public int[] Cores { get; }

    public int[] ServerCore => [Cores[0]];

    public int[] LoadCore => [Cores[^1]];

    /// <summary>For replicas and subscribers: spare cores if there are any, or else the load's.</summary>
    public int[] SideCores => Cores.Length > 2 ? Cores[1..^1] : LoadCore;

    public string SideCoresText => Cores.Length > 2 ? "on spare cores" : "on the load's core";

    public string Hardware =>
        $"{Field("/proc/cpuinfo", "model name") ?? RuntimeInformation.OSArchitecture.ToString()}, {Cores.Length} cores, "
        + $"{Kilobytes("/proc/meminfo", "MemTotal") / 1024.0 / 1024:F0} GB";

    public static string OperatingSystemText => $"{RuntimeInformation.OSDescription}, Linux {Environment.OSVersion.Version.ToString(3)}";

    /// <summary>Reads a "name: 123 kB" line. A process that has just ended counts as 0.</summary>
    public static long Kilobytes(string file, string name) =>
        Field(file, name) is { } text ? long.Parse(text.Split(' ')[0], CultureInfo.InvariantCulture) : 0;

    public static string ReadProcFile(string file)
    {
        try
        {
            return File.ReadAllText(file);
        }
        catch (IOException)
        {
            return "";
        }
    }

    /// <summary>Keeps this thread's polling off the server's core.</summary>
    public void MoveToLoadCore()
    {
        // Process.ProcessorAffinity reaches only the first 64 cores.
        ulong[] mask = new ulong[LoadCore[0] / 64 + 1];
        mask[^1] = 1UL << LoadCore[0] % 64;
        if (SetAffinity(0, mask.Length * sizeof(ulong), mask) != 0) throw new CompareException($"It could not move to core {LoadCore[0]}");
    }

    /// <summary>The cores for a server with many threads, in the order to use them, and those for its load. With under four cores they share one.</summary>
    public (int[] Server, int[] Load) Divide() =>
        Divide(Cores, core => ParseCores(ReadProcFile($"/sys/devices/system/cpu/cpu{core}/topology/thread_siblings_list")).FirstOrDefault(core));

    /// <summary>Hyperthreads of one physical core stay on one side, and the server gets second ones last.</summary>
    public static (int[] Server, int[] Load) Divide(int[] cores, Func<int, int> physicalCoreOf)
    {
        if (cores.Length < 4) return (cores[..2], cores[^1..]);
        int[] together = [.. cores.OrderBy(physicalCoreOf)];
        int half = cores.Length / 2;
        IEnumerable<(int Index, int Item)> ranked = together[..half].GroupBy(physicalCoreOf).SelectMany(siblings => siblings.Index());
        return ([.. ranked.OrderBy(core => core.Index).Select(core => core.Item)], together[half..]);
    }

    /// <summary>Reads a list such as "0-3,8".</summary>
    public static int[] ParseCores(string list) =>
    [
        .. from range in list.Split(',', StringSplitOptions.RemoveEmptyEntries | StringSplitOptions.TrimEntries)
           let ends = range.Split('-').Select(end => int.Parse(end, CultureInfo.InvariantCulture)).ToArray()
           from core in Enumerable.Range(ends[0], ends[^1] - ends[0] + 1)
           select core,
    ];

    [LibraryImport("libc", EntryPoint = "sched_setaffinity")]
    private static partial int SetAffinity(int thread, nint maskBytes, ReadOnlySpan<ulong> mask);

    private static string? Field(string file, string name) =>
        ReadProcFile(file).Split('\n').Select(line => line.Split(':', 2, StringSplitOptions.TrimEntries))
            .FirstOrDefault(parts => parts.Length == 2 && parts[0] == name)?[1];
}
