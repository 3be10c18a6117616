namespace Threaded.Configuration;

/// <summary>Start-up cannot go on. The message is for the operator, and names the cause.</summary>
internal sealed class StartupException(string message) : Exception(message)
{
    public static StartupException At(string source, int line, string text, string cause) => new(
        $"*** FATAL CONFIG FILE ERROR ***\nReading the configuration file, at line {line} of {source}\n>>> '{text}'\n{cause}");
}
