using System.Collections.Concurrent;
using System.Net;
using System.Net.Sockets;
using Threaded.Io;

namespace Threaded.Tests.Io;

public class ListenerTests
{
    [Fact]
    public void A_port_is_exclusive_while_open_and_free_straight_after_use()
    {
        using var accepted = new BlockingCollection<Socket>();
        IPEndPoint endPoint;
        using var client = new Socket(SocketType.Stream, ProtocolType.Tcp);
        using (Listener listener = Listener.Tcp(new IPEndPoint(IPAddress.Loopback, 0), 16))
        {
            endPoint = (IPEndPoint)listener.LocalEndPoint;
            listener.Start(accepted.Add, Assert.Fail);
            Assert.Equal(SocketError.AddressAlreadyInUse, Assert.Throws<SocketException>(() => Listener.Tcp(endPoint, 16)).SocketErrorCode);

            client.Connect(endPoint);
            using Socket socket = accepted.Take();
            Assert.True(socket.NoDelay);
            SocketTuning.SetKeepAlive(socket, 300);
            Assert.Equal(300, socket.GetSocketOption(SocketOptionLevel.Tcp, SocketOptionName.TcpKeepAliveTime));
            Assert.Equal(100, socket.GetSocketOption(SocketOptionLevel.Tcp, SocketOptionName.TcpKeepAliveInterval));
        }

        // A process that another test is starting holds a copy of the socket until it executes its program.
        Assert.True(SpinWait.SpinUntil(() =>
            Record.Exception(() => Listener.Tcp(endPoint, 16).Dispose()) is null, TimeSpan.FromSeconds(20)));
    }

    [Fact]
    public void A_Unix_listener_replaces_a_stale_file_but_not_a_live_one_and_removes_its_own()
    {
        string path = LoopFixture.NewSocketPath();
        using var stale = new Socket(AddressFamily.Unix, SocketType.Stream, ProtocolType.Unspecified);
        stale.Bind(new UnixDomainSocketEndPoint(path));

        using (Listener.Unix(path, 16, 0b111_000_000))
        {
            if (!OperatingSystem.IsWindows()) Assert.Equal((UnixFileMode)0b111_000_000, File.GetUnixFileMode(path));
            Assert.Throws<SocketException>(() => Listener.Unix(path, 16, 0));
            Assert.True(File.Exists(path));
        }

        Assert.False(File.Exists(path));
    }

    [Fact]
    public void A_Unix_listener_refuses_a_file_with_content_and_an_overlong_path()
    {
        string path = LoopFixture.NewSocketPath();
        File.WriteAllText(path, "data");

        Assert.Throws<SocketException>(() => Listener.Unix(path, 16, 0));
        Assert.Throws<SocketException>(() => Listener.Unix(path + new string('x', 200), 16, 0));

        Assert.Equal("data", File.ReadAllText(path));
        File.Delete(path);
    }
}
