namespace Threaded.Modules;

/// <summary>Ends a command or function with an error reply. Unlike any other exception, it is not logged.</summary>
/// <param name="message">The reply, starting with its code, as in "ERR no such filter".</param>
public sealed class ModuleException(string message) : Exception(message);
