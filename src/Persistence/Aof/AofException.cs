namespace Threaded.Persistence.Aof;

/// <summary>The AOF cannot be read. The message names the file, the place and the cause.</summary>
internal sealed class AofException(string message) : IOException(message);
