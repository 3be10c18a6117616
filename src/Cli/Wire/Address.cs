using System.Globalization;

namespace Threaded.Cli.Wire;

/// <param name="SocketPath">A Unix socket, which takes the place of host and port.</param>
internal sealed record Address(string Host, int Port, string? SocketPath = null)
{
    /// <summary>Reads "host:port". The host may be empty or an IPv6 address, and a cluster bus's "@port" may follow.</summary>
    public static Address? TryParse(string text)
    {
        text = text.Split('@')[0];
        int colon = text.LastIndexOf(':');
        return colon >= 0 && ushort.TryParse(text.AsSpan(colon + 1), NumberStyles.None, null, out ushort port)
            ? new Address(text[..colon].Trim('[', ']'), port)
            : null;
    }

    public override string ToString() => SocketPath ?? $"{Host}:{Port}";
}
