using System.Net;
using System.Net.Sockets;
using Threaded.Protocol;

namespace Threaded.Io;

/// <summary>The application's side of a connection.</summary>
internal interface IConnectionHandler
{
    /// <summary>Called on the loop's thread after bytes arrived, the input ended, the connection broke, or a watched output shrank.</summary>
    void OnActivity();
}

/// <summary>A connected socket with its buffers. Everything here belongs to the thread of <see cref="Loop"/>.</summary>
internal sealed class Connection
{
    private bool _receiving = true;

    /// <summary>Use <see cref="IoLoop.Attach"/>.</summary>
    public Connection(IoLoop loop, Socket socket)
    {
        Loop = loop;
        Socket = socket;
        Input = new ReceiveBuffer(loop.ReceiveArrays);
        Output = new ByteChain(loop.Segments);
        LocalEndPoint = socket.LocalEndPoint;
        try
        {
            RemoteEndPoint = socket.RemoteEndPoint;
        }
        catch (SocketException)
        {
            // The peer has already reset the connection, which the first read reports.
        }
    }

    public IoLoop Loop { get; }

    public Socket Socket { get; }

    public EndPoint? LocalEndPoint { get; }

    public EndPoint? RemoteEndPoint { get; }

    public IConnectionHandler? Handler { get; set; }

    public ReceiveBuffer Input { get; }

    /// <summary>Append, then <see cref="Flush"/>. Only the transport removes bytes.</summary>
    public ByteChain Output { get; }

    /// <summary>For the transport's own use: the bytes to put on the socket.</summary>
    public ByteChain WireOutput => Output;

    /// <summary>The peer will send no more, though it may still read.</summary>
    public bool InputEnded { get; private set; }

    /// <summary>Nothing more can be sent or received.</summary>
    public bool IsBroken { get; private set; }

    public bool IsClosed { get; private set; }

    /// <summary>While set, the handler also hears of progress in sending.</summary>
    public bool WatchOutput { get; set; }

    public long BytesReceived { get; private set; }

    public long BytesSent { get; private set; }

    /// <summary>For the transport's own use.</summary>
    public object? TransportState { get; set; }

    /// <summary>For the loop's own use: the connection is in its ready queue.</summary>
    public bool IsReady { get; set; }

    public void Flush()
    {
        if (!Output.IsEmpty && !IsBroken && !IsClosed) Loop.Transport.Send(this);
    }

    public void SetReceiving(bool receiving)
    {
        if (receiving == _receiving || IsClosed) return;
        _receiving = receiving;
        Loop.Transport.SetReceiving(this, receiving);
    }

    /// <summary>Closes at once. Output that has not reached the kernel is dropped.</summary>
    public void Close()
    {
        if (IsClosed) return;
        IsClosed = true;
        Loop.Transport.Close(this);
    }

    public void OnReceived(ReadOnlySpan<byte> bytes)
    {
        BytesReceived += bytes.Length;
        Loop.Traffic.CountRead(bytes.Length);
        if (!IsBroken && !Input.TryAppend(bytes)) IsBroken = true;
        Loop.MarkReady(this);
    }

    /// <summary>The kernel has taken <paramref name="count"/> bytes from the front of <see cref="Output"/>.</summary>
    public void OnSent(int count)
    {
        BytesSent += count;
        Loop.Traffic.CountWrite(count);
        Output.Consume(count);
        if (WatchOutput) Loop.MarkReady(this);
    }

    public void OnInputEnded()
    {
        InputEnded = true;
        Loop.MarkReady(this);
    }

    public void OnBroken()
    {
        InputEnded = IsBroken = true;
        Loop.MarkReady(this);
    }
}
