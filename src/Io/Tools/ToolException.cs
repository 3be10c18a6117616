namespace Threaded.Io.Tools;

/// <summary>Ends a command-line tool, with the message as its one line of explanation.</summary>
internal class ToolException(string message) : Exception(message);
