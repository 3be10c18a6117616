using Microsoft.Win32.SafeHandles;

namespace Threaded.Cli;

internal static class Program
{
    private const string RawCommandLine = "/proc/self/cmdline";

    private static int Main(string[] args)
    {
        var terminal = new Terminal(Console.OpenStandardInput(), OpenOutput(), Console.OpenStandardError(), Environment.GetEnvironmentVariable)
        {
            InputIsTty = !Console.IsInputRedirected,
            OutputIsTty = !Console.IsOutputRedirected,
        };
        return CliTool.Run(WithOriginalBytes(args), terminal);
    }

    // The console's stream hides a broken pipe, so "monitor | head" would never end. A FileStream reports it, but keeps its own
    // position in a file that others may be writing to as well, so it is used for pipes alone.
    private static Stream OpenOutput()
    {
        if (OperatingSystem.IsWindows() || !Console.IsOutputRedirected) return Console.OpenStandardOutput();
        var direct = new FileStream(new SafeFileHandle(1, ownsHandle: false), FileAccess.Write, bufferSize: 0);
        return direct.CanSeek ? Console.OpenStandardOutput() : direct;
    }

    // The runtime replaces bytes that are not UTF-8, which would change a binary key or value.
    private static string[] WithOriginalBytes(string[] args)
    {
        if (!Array.Exists(args, word => word.Contains('\uFFFD')) || !File.Exists(RawCommandLine)) return args;
        return ByteText.Decode(File.ReadAllBytes(RawCommandLine)).Split('\0')[^(args.Length + 1)..^1];
    }
}
