using System.Buffers;
using System.Net;
using System.Net.Sockets;
using DotNetty.Buffers;
using DotNetty.Transport.Channels;
using DotNetty.Transport.Channels.Sockets;

namespace Threaded.Io.Portable;

/// <summary>
/// A DotNetty channel over a socket that is already connected. Unlike DotNetty's own, it takes Unix sockets and stays open
/// for sending after the input has ended. Its public methods are for the loop's thread; the rest runs on DotNetty's.
/// </summary>
internal sealed class SocketChannel : AbstractSocketByteChannel
{
    private const int MaxBytesHandedOver = 64 * 1024;
    private const int MaxDiscardingReads = 256;

    private readonly HandOver _handOver;
    private readonly Lock _gate = new();
    private int _bytesHandedOver;
    private bool _paused;
    private bool _stalled;

    public SocketChannel(Connection connection, HandOver handOver)
        : base(null, connection.Socket)
    {
        Connection = connection;
        _handOver = handOver;
        Configuration = new DefaultChannelConfiguration(this) { AutoRead = false, Allocator = UnpooledByteBufferAllocator.Default };
        SetState(StateFlags.Active);
        Pipeline.AddLast(new Forwarder(this));
    }

    public Connection Connection { get; }

    /// <summary>For the loop's thread: a write has not been reported yet.</summary>
    public bool IsSending { get; set; }

    public override ChannelMetadata Metadata { get; } = new(hasDisconnect: false);

    public override IChannelConfiguration Configuration { get; }

    protected override EndPoint? LocalAddressInternal => Connection.LocalEndPoint;

    protected override EndPoint? RemoteAddressInternal => Connection.RemoteEndPoint;

    /// <summary>Sends an array of the shared pool, and returns it there.</summary>
    public void Send(byte[] rented, int count) => EventLoop.Execute(() => _ = SendAsync(rented, count));

    public void SetPaused(bool paused) => Adjust(0, paused);

    /// <summary>Makes room for more input, as the loop has taken <paramref name="count"/> bytes.</summary>
    public void Acknowledge(int count) => Adjust(count, _paused);

    public void CloseSocket() => EventLoop.Execute(() =>
    {
        try
        {
            // Without both of these, closing resets the connection and drops replies still in the kernel.
            Span<byte> sink = stackalloc byte[32 * 1024];
            for (int reads = 0; reads < MaxDiscardingReads; reads++)
            {
                if (Socket.Receive(sink, SocketFlags.None, out _) <= 0) break;
            }
            Socket.Shutdown(SocketShutdown.Send);
        }
        catch (SocketException)
        {
            // The connection is already broken.
        }
        _ = CloseAsync();
        Socket.Dispose();
    });

    protected override int DoReadBytes(IByteBuffer buf)
    {
        int count = Socket.Receive(buf.Array, buf.ArrayOffset + buf.WriterIndex, buf.WritableBytes, SocketFlags.None,
            out SocketError error);
        if (error == SocketError.Success && count == 0)
        {
            ShutdownInput();
            _handOver.Add(new ChannelEvent(this, ChannelEventKind.InputEnded));
        }
        buf.SetWriterIndex(buf.WriterIndex + Checked(count, error));
        return count;
    }

    protected override int DoWriteBytes(IByteBuffer buf)
    {
        int count = Socket.Send(buf.Array, buf.ArrayOffset + buf.ReaderIndex, buf.ReadableBytes, SocketFlags.None, out SocketError error);
        buf.SkipBytes(Checked(count, error));
        return count;
    }

    // DotNetty closes a channel after an error, but the socket lives until its connection is closed.
    protected override void DoClose()
    {
        ResetState(StateFlags.Open | StateFlags.Active);
        base.DoClose();
    }

    protected override void DoDisconnect() => DoClose();

    protected override void DoBind(EndPoint localAddress) => throw AlreadyConnected();

    protected override bool DoConnect(EndPoint remoteAddress, EndPoint localAddress) => throw AlreadyConnected();

    protected override void DoFinishConnect(SocketChannelAsyncOperation operation) => throw AlreadyConnected();

    private static SocketException AlreadyConnected() => new((int)SocketError.IsConnected);

    private static int Checked(int count, SocketError error) =>
        error is SocketError.Success or SocketError.WouldBlock ? count : throw new SocketException((int)error);

    private async Task SendAsync(byte[] rented, int count)
    {
        try
        {
            await WriteAndFlushAsync(Unpooled.WrappedBuffer(rented, 0, count)).ConfigureAwait(false);
            ArrayPool<byte>.Shared.Return(rented);
            _handOver.Add(new ChannelEvent(this, ChannelEventKind.Sent, SentBytes: count));
        }
        catch (Exception failure)
        {
            ReportBroken(failure);
        }
    }

    private void ReportBroken(Exception failure) =>
        _handOver.Add(new ChannelEvent(this, ChannelEventKind.Broken, Failure: failure.GetBaseException().Message));

    private void Adjust(int takenBytes, bool paused)
    {
        lock (_gate)
        {
            _bytesHandedOver -= takenBytes;
            _paused = paused;
            if (!_stalled || !MayRead) return;
            _stalled = false;
        }
        Read();
    }

    private bool MayRead => !_paused && _bytesHandedOver < MaxBytesHandedOver;

    private void HandOverInput(IByteBuffer input)
    {
        bool readOn;
        lock (_gate)
        {
            _bytesHandedOver += input.ReadableBytes;
            readOn = MayRead;
            _stalled = !readOn;
        }
        _handOver.Add(new ChannelEvent(this, ChannelEventKind.Received, input));
        if (readOn) Read();
    }

    private sealed class Forwarder(SocketChannel channel) : ChannelHandlerAdapter
    {
        public override void ChannelActive(IChannelHandlerContext context) => channel.Read();

        public override void ChannelRead(IChannelHandlerContext context, object message) => channel.HandOverInput((IByteBuffer)message);

        public override void ExceptionCaught(IChannelHandlerContext context, Exception exception) => channel.ReportBroken(exception);
    }
}
