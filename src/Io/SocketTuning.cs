using System.Net.Sockets;

namespace Threaded.Io;

/// <summary>Options of TCP sockets. Each leaves other sockets alone, and one that the peer has already reset.</summary>
internal static class SocketTuning
{
    private const int Probes = 3;
    private const int LongestIdleSeconds = 32767;

    /// <summary>
    /// Probes a peer that was silent for <paramref name="seconds"/>, and gives up after as long again. 0 turns probing off.
    /// </summary>
    public static void SetKeepAlive(Socket socket, int seconds)
    {
        TrySet(socket, SocketOptionLevel.Socket, SocketOptionName.KeepAlive, seconds > 0 ? 1 : 0);
        if (seconds <= 0) return;
        seconds = Math.Min(seconds, LongestIdleSeconds);
        TrySet(socket, SocketOptionLevel.Tcp, SocketOptionName.TcpKeepAliveTime, seconds);
        TrySet(socket, SocketOptionLevel.Tcp, SocketOptionName.TcpKeepAliveInterval, Math.Max(1, seconds / Probes));
        TrySet(socket, SocketOptionLevel.Tcp, SocketOptionName.TcpKeepAliveRetryCount, Probes);
    }

    public static void SetNoDelay(Socket socket, bool noDelay) =>
        TrySet(socket, SocketOptionLevel.Tcp, SocketOptionName.NoDelay, noDelay ? 1 : 0);

    private static void TrySet(Socket socket, SocketOptionLevel level, SocketOptionName name, int value)
    {
        if (socket.AddressFamily == AddressFamily.Unix) return;
        try
        {
            socket.SetSocketOption(level, name, value);
        }
        catch (SocketException)
        {
            // macOS refuses options after a reset, which the next read reports.
        }
    }
}
