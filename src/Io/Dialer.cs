using System.Net;
using System.Net.Sockets;

namespace Threaded.Io;

/// <summary>The blocking part of a <see cref="ConnectAttempt"/>.</summary>
internal static class Dialer
{
    private static readonly TimeSpan CheckInterval = TimeSpan.FromMilliseconds(100);

    /// <summary>Tries each of the host's addresses in turn, giving each an equal share of the time that is left.</summary>
    /// <exception cref="SocketException">With the last address's failure.</exception>
    public static Socket Connect(ConnectOptions options, Func<bool> abandoned)
    {
        long deadline = Environment.TickCount64 + options.TimeoutMs;
        EndPoint[] candidates = Resolve(options);
        var failure = new SocketException((int)SocketError.AddressFamilyNotSupported);
        for (int index = 0; index < candidates.Length; index++)
        {
            int shareMs = (int)Math.Max(1, (deadline - Environment.TickCount64) / (candidates.Length - index));
            Socket? socket = null;
            try
            {
                socket = new Socket(candidates[index].AddressFamily, SocketType.Stream, ProtocolType.Unspecified);
                if (candidates[index] is IPEndPoint address)
                {
                    if (options.SourceAddress is { } source) socket.Bind(new IPEndPoint(source, 0));
                    ConnectTcp(socket, address, shareMs, abandoned);
                }
                else
                {
                    // A Unix socket waits only for room in the listener's queue, and the send timeout bounds that.
                    socket.SendTimeout = shareMs;
                    socket.Connect(candidates[index]);
                }
                return socket;
            }
            catch (SocketException refused)
            {
                socket?.Dispose();
                // Made anew to drop the address from the message, which callers name in their own way.
                failure = candidates[index] is UnixDomainSocketEndPoint && refused.SocketErrorCode == SocketError.AddressNotAvailable
                    ? new SocketException((int)refused.SocketErrorCode, "No such file or directory")
                    : new SocketException((int)refused.SocketErrorCode);
            }
        }
        throw failure;
    }

    private static EndPoint[] Resolve(ConnectOptions options)
    {
        if (options.EndPoint is not DnsEndPoint named) return [options.EndPoint];
        IPAddress[] addresses = IPAddress.TryParse(named.Host, out IPAddress? literal) ? [literal] : Dns.GetHostAddresses(named.Host);
        return
        [
            .. addresses
                .Where(address => options.SourceAddress is null || options.SourceAddress.AddressFamily == address.AddressFamily)
                .Select(address => new IPEndPoint(address, named.Port)),
        ];
    }

    private static void ConnectTcp(Socket socket, IPEndPoint address, int timeoutMs, Func<bool> abandoned)
    {
        long deadline = Environment.TickCount64 + timeoutMs;
        socket.Blocking = false;
        SocketTuning.SetNoDelay(socket, true);
        try
        {
            socket.Connect(address);
        }
        catch (SocketException pending) when (pending.SocketErrorCode is SocketError.WouldBlock or SocketError.InProgress)
        {
            // Windows reports a failed connect as an error, and other systems as writable.
            while (!socket.Poll(CheckInterval, SelectMode.SelectWrite) && !socket.Poll(0, SelectMode.SelectError))
            {
                if (abandoned() || Environment.TickCount64 >= deadline) throw new SocketException((int)SocketError.TimedOut);
            }
            int error = (int)socket.GetSocketOption(SocketOptionLevel.Socket, SocketOptionName.Error)!;
            if (error != 0) throw new SocketException(error);
        }
    }
}
