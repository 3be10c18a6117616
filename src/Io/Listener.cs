using System.Net;
using System.Net.Sockets;

namespace Threaded.Io;

/// <summary>
/// A listening socket with its own thread. It uses only synchronous calls, because an asynchronous one would register the
/// socket with the runtime's event thread.
/// </summary>
internal sealed class Listener : IDisposable
{
    private const int PauseAfterFailureMs = 50;
    private const int WarningIntervalMs = 10_000;

    // Closing the socket ends the wait at once on Linux and Windows; this bounds it elsewhere.
    private static readonly TimeSpan LongestWait = TimeSpan.FromSeconds(1);

    private readonly Socket _socket;
    private Thread? _thread;
    private volatile bool _stopping;

    private Listener(Socket socket)
    {
        _socket = socket;
        LocalEndPoint = socket.LocalEndPoint!;
    }

    public EndPoint LocalEndPoint { get; }

    /// <exception cref="SocketException">The address cannot be listened on.</exception>
    public static Listener Tcp(IPEndPoint endPoint, int backlog) =>
        Open(new Socket(endPoint.AddressFamily, SocketType.Stream, ProtocolType.Tcp), backlog, socket =>
        {
            if (endPoint.AddressFamily == AddressFamily.InterNetworkV6) socket.DualMode = false;
            // Bind sets SO_REUSEADDR itself. The ReuseAddress option would add SO_REUSEPORT, and let two servers share a port.
            socket.Bind(endPoint);
        });

    /// <summary>Replaces a socket file that nobody listens on, and removes its own when disposed.</summary>
    /// <param name="permissions">The file's mode, or 0 for the umask's.</param>
    /// <exception cref="SocketException">The path cannot be listened on.</exception>
    public static Listener Unix(string path, int backlog, int permissions) =>
        Open(new Socket(AddressFamily.Unix, SocketType.Stream, ProtocolType.Unspecified), backlog, socket =>
        {
            try
            {
                var endPoint = new UnixDomainSocketEndPoint(path);
                if (new FileInfo(path) is { Exists: true, Length: 0 } && IsAbandoned(endPoint)) File.Delete(path);
                socket.Bind(endPoint);
                if (permissions != 0 && !OperatingSystem.IsWindows()) File.SetUnixFileMode(path, (UnixFileMode)permissions);
            }
            catch (ArgumentException)
            {
                throw new SocketException((int)SocketError.InvalidArgument, "The path is empty or too long for a Unix socket");
            }
            catch (Exception failure) when (failure is IOException or UnauthorizedAccessException)
            {
                throw new SocketException((int)SocketError.AccessDenied, failure.Message);
            }
        });

    /// <summary>
    /// Starts accepting. Both callbacks run on the listener's thread, and <paramref name="accepted"/> owns the socket, which is non-
    /// blocking.
    /// </summary>
    public void Start(Action<Socket> accepted, Action<string> warn)
    {
        _thread = new Thread(() => Run(accepted, warn)) { Name = "accept", IsBackground = true };
        _thread.Start();
    }

    /// <summary>When it returns, the address is free and no callback is running.</summary>
    public void Dispose()
    {
        _stopping = true;
        _socket.Dispose();
        if (_thread != Thread.CurrentThread) _thread?.Join();
    }

    private static Listener Open(Socket socket, int backlog, Action<Socket> bind)
    {
        try
        {
            bind(socket);
            socket.Listen(backlog);
            socket.Blocking = false;
            return new Listener(socket);
        }
        catch
        {
            socket.Dispose();
            throw;
        }
    }

    private static bool IsAbandoned(UnixDomainSocketEndPoint endPoint)
    {
        using var probe = new Socket(AddressFamily.Unix, SocketType.Stream, ProtocolType.Unspecified) { Blocking = false };
        try
        {
            probe.Connect(endPoint);
            return false;
        }
        catch (SocketException failure)
        {
            return failure.SocketErrorCode != SocketError.WouldBlock;
        }
    }

    private void Run(Action<Socket> accepted, Action<string> warn)
    {
        long nextWarningAt = 0;
        while (!_stopping)
        {
            Socket socket;
            try
            {
                if (!_socket.Poll(LongestWait, SelectMode.SelectRead) || _stopping) continue;
                socket = _socket.Accept();
            }
            catch (ObjectDisposedException)
            {
                return;
            }
            catch (SocketException failure)
            {
                if (_stopping
                    || failure.SocketErrorCode is SocketError.WouldBlock or SocketError.ConnectionAborted or SocketError.ConnectionReset)
                    continue;
                if (Environment.TickCount64 >= nextWarningAt)
                {
                    nextWarningAt = Environment.TickCount64 + WarningIntervalMs;
                    // The runtime's text blames the system's limit, also when it is the process's.
                    bool outOfFiles = failure.SocketErrorCode == SocketError.TooManyOpenSockets;
                    warn($"Accepting client connection: {(outOfFiles ? "Too many open files" : failure.Message)}");
                }
                // Out of descriptors, the connection stays queued and the socket stays readable.
                Thread.Sleep(PauseAfterFailureMs);
                continue;
            }
            SocketTuning.SetNoDelay(socket, true);
            accepted(socket);
        }
    }
}
