using System.Diagnostics;
using System.Globalization;
using System.Runtime.InteropServices;

namespace Threaded.Compare;

/// <summary>The cores that this program may use, and who gets which.</summary>
internal sealed class Machine
{
    public Machine()
    {
        if (!OperatingSystem.IsLinux()) throw new CompareException("The comparison needs Linux, to pin processes and read their usage");
        using var self = Process.GetCurrentProcess();
        long allowed = self.ProcessorAffinity;
        Cores = [.. Enumerable.Range(0, 64).Where(core => (allowed >> core & 1) != 0)];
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
        using var self = Process.GetCurrentProcess();
        if (OperatingSystem.IsLinux()) self.ProcessorAffinity = (nint)1 << LoadCore[0];
    }

    private static string? Field(string file, string name) =>
        ReadProcFile(file).Split('\n').Select(line => line.Split(':', 2, StringSplitOptions.TrimEntries))
            .FirstOrDefault(parts => parts.Length == 2 && parts[0] == name)?[1];
}
