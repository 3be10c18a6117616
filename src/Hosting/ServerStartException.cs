namespace Threaded.Hosting;

/// <summary>A server could not start, as with a bad setting, a port in use, a damaged file or a module that failed to load.</summary>
public sealed class ServerStartException : Exception
{
    internal ServerStartException(string message) : base(message)
    {
    }
}
