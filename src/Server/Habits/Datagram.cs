using System.Net.Sockets;
using System.Text;

namespace Threaded.Server.Habits;

internal static class Datagram
{
    /// <summary>Sends to a Unix socket without waiting. Returns why that failed, or null.</summary>
    public static string? TrySend(string path, string message)
    {
        try
        {
            using var socket = new Socket(AddressFamily.Unix, SocketType.Dgram, ProtocolType.Unspecified) { Blocking = false };
            socket.SendTo(Encoding.UTF8.GetBytes(message), new UnixDomainSocketEndPoint(path));
            return null;
        }
        catch (Exception failure) when (failure is SocketException or ArgumentException)
        {
            return failure.Message;
        }
    }
}
