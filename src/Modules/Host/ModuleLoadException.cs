namespace Threaded.Modules.Host;

/// <summary>A module cannot be loaded or unloaded. The message names the cause.</summary>
internal sealed class ModuleLoadException(string message) : Exception(message);
