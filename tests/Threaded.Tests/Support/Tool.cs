using System.Diagnostics;

namespace Threaded.Tests.Support;

/// <summary>Runs a program to its end.</summary>
internal static class Tool
{
    /// <param name="Output">Standard output, then standard error.</param>
    public sealed record Result(int ExitCode, string Output);

    /// <summary>The checkout's top folder.</summary>
    public static string RepositoryRoot { get; } = FindRoot(new DirectoryInfo(AppContext.BaseDirectory));

    public static Result Run(string program, params string[] arguments)
    {
        using Process process = Process.Start(new ProcessStartInfo(program, arguments) { RedirectStandardOutput = true, RedirectStandardError = true })!;
        Task<string> output = process.StandardOutput.ReadToEndAsync(), errors = process.StandardError.ReadToEndAsync();
        if (process.WaitForExit(TimeSpan.FromMinutes(3))) return new Result(process.ExitCode, output.Result + errors.Result);
        process.Kill(entireProcessTree: true);
        throw new TimeoutException($"{program} did not finish.");
    }

    private static string FindRoot(DirectoryInfo folder) => File.Exists(Path.Combine(folder.FullName, "Threaded.sln")) ? folder.FullName : FindRoot(folder.Parent!);
}
