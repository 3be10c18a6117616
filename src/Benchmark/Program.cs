namespace Threaded.Benchmark;

internal static class Program
{
    private static int Main(string[] args)
    {
        bool onTerminal = !Console.IsOutputRedirected && !Console.IsErrorRedirected;
        return BenchmarkTool.Run(args, new StandardStreams(Console.OpenStandardInput(), Console.Out, Console.Error, onTerminal));
    }
}
