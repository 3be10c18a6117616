namespace Threaded.Configuration;

/// <summary>One setting as it was written, and where: "redis.conf, line 12" or "the command line".</summary>
internal sealed record Directive(string Name, IReadOnlyList<string> Words, string Source, int Line, string Text);

/// <summary>Start-up cannot go on. The message is for the operator, and names the cause.</summary>
internal sealed class StartupException(string message) : Exception(message)
{
    public static StartupException At(string source, int line, string text, string cause) => new(
        $"*** FATAL CONFIG FILE ERROR ***\nReading the configuration file, at line {line} of {source}\n>>> '{text}'\n{cause}");
}
