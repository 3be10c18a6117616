using System.Net;
using System.Net.Sockets;

namespace Threaded.Tests.Reliability;

/// <summary>A loopback port that passes connections on to a test's server, and can drop them in the middle of whatever they carry.</summary>
internal sealed class CuttableLink : IDisposable
{
    private readonly TcpListener _listener = new(IPAddress.Loopback, 0);
    private readonly int _targetPort;
    private int _cuts;

    public CuttableLink(int targetPort)
    {
        _targetPort = targetPort;
        _listener.Start();
        Port = ((IPEndPoint)_listener.LocalEndpoint).Port;
        InBackground(() =>
        {
            while (true) Join(_listener.AcceptSocket());
        });
    }

    public int Port { get; }

    /// <summary>Each open connection passes on half of its next bytes, and then ends.</summary>
    public void Cut() => Interlocked.Increment(ref _cuts);

    public void Dispose() => _listener.Dispose();

    private static void InBackground(Action work, params Socket[] closedAfterwards) => new Thread(() =>
    {
        try
        {
            work();
        }
        catch (Exception failure) when (failure is SocketException or ObjectDisposedException or InvalidOperationException)
        {
            // One of the ends has gone.
        }
        foreach (Socket socket in closedAfterwards) socket.Dispose();
    })
    { IsBackground = true }.Start();

    private void Join(Socket caller)
    {
        caller.NoDelay = true;
        var target = new Socket(SocketType.Stream, ProtocolType.Tcp) { NoDelay = true };
        int cuts = Volatile.Read(ref _cuts);
        InBackground(() =>
        {
            target.Connect(IPAddress.Loopback, _targetPort);
            InBackground(() => Pass(target, caller, cuts), caller, target);
            Pass(caller, target, cuts);
        }, caller, target);
    }

    private void Pass(Socket from, Socket to, int cutsAtStart)
    {
        byte[] bytes = new byte[16 * 1024];
        for (bool isCut = false; !isCut && from.Receive(bytes) is > 0 and var count;)
        {
            isCut = Volatile.Read(ref _cuts) != cutsAtStart;
            to.Send(bytes.AsSpan(0, isCut ? count / 2 : count));
        }
    }
}
