using System.Net;
using System.Net.Sockets;

namespace Threaded.Tests.Support;

/// <summary>
/// Hands out loopback ports for servers in other processes. They lie below the range that the kernel hands out by itself, and so do
/// the cluster-bus ports 10,000 above them. A test run listens on the first port of each block that it uses, so no other run shares it.
/// </summary>
internal static class Ports
{
    private const int First = 11_000, Count = 10_000, BlockLength = 100;

    private static readonly Lock Guard = new();
    private static readonly List<Socket> Claims = [];
    private static readonly IEnumerator<int> Unused = Find().GetEnumerator();

    public static int Next()
    {
        lock (Guard) return Unused.MoveNext() ? Unused.Current : throw new InvalidOperationException("The ports for tests are used up.");
    }

    private static IEnumerable<int> Find()
    {
        for (int block = First; block < First + Count; block += BlockLength)
        {
            if (TryBind(block, listens: true) is not { } claim) continue;
            Claims.Add(claim);
            for (int port = block + 1; port < block + BlockLength; port++)
            {
                if (IsFree(port)) yield return port;
            }
        }
    }

    // Not by listening, since a child process that starts meanwhile would hold the port until it has loaded its program.
    private static bool IsFree(int port)
    {
        using Socket? probe = TryBind(port, listens: false);
        return probe is not null;
    }

    private static Socket? TryBind(int port, bool listens)
    {
        var socket = new Socket(AddressFamily.InterNetwork, SocketType.Stream, ProtocolType.Tcp);
        try
        {
            socket.Bind(new IPEndPoint(IPAddress.Loopback, port));
            if (listens) socket.Listen();
            return socket;
        }
        catch (SocketException)
        {
            socket.Dispose();
            return null;
        }
    }
}
