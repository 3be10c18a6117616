using System.Net;
using System.Net.Sockets;

namespace Threaded.Cli.Wire;

internal sealed class ConnectionLostException(string reason = "Server closed the connection") : ToolException($"Error: {reason}");

/// <summary>A blocking connection. Commands are buffered until a reply is wanted.</summary>
internal sealed class ServerConnection(Socket socket, Stream stream) : IDisposable
{
    private const int PipelineDepth = 500;
    private const int ClosingNoticeMs = 100;

    private readonly BufferedStream _output = new(stream, 16 * 1024);

    public InputBuffer Input { get; } = new(stream);

    public bool IsResp3 { get; set; }

    public string RemoteIp => ((IPEndPoint)socket.RemoteEndPoint!).Address.ToString();

    /// <summary>Whether the server hung up while nothing was expected of it.</summary>
    public bool WasClosed
    {
        get
        {
            try
            {
                return Input.Wait(socket.Poll(0, SelectMode.SelectRead) ? ClosingNoticeMs : 0) && !Input.HasMore();
            }
            catch (IOException)
            {
                return true;
            }
        }
    }

    public void Send(params string[] command) => Send(Array.ConvertAll(command, word => ByteText.Encode(word)));

    public void Send(byte[][] command)
    {
        WriteHeader('*', command.Length);
        foreach (byte[] argument in command)
        {
            WriteHeader('$', argument.Length);
            Write(argument);
            Write("\r\n"u8);
        }
    }

    public void Write(ReadOnlySpan<byte> bytes, bool flush = false)
    {
        try
        {
            _output.Write(bytes);
            if (flush) _output.Flush();
        }
        catch (IOException failure)
        {
            throw Lost(failure);
        }
    }

    public void Flush() => Write([], flush: true);

    /// <summary>The next reply or push. It does not flush, so another thread may be writing.</summary>
    public Reply Receive()
    {
        try
        {
            return ReplyReader.Read(Input);
        }
        catch (Exception failure) when (failure is IOException or InvalidDataException)
        {
            throw Lost(failure);
        }
    }

    /// <summary>The next reply that is not a push.</summary>
    public Reply ReadReply()
    {
        Flush();
        while (true)
        {
            if (Receive() is { Kind: not ReplyKind.Push } reply) return reply;
        }
    }

    public Reply Call(params string[] command)
    {
        Send(command);
        return ReadReply();
    }

    public List<Reply> Pipeline(IEnumerable<string[]> commands)
    {
        List<Reply> replies = [];
        foreach (string[][] batch in commands.Chunk(PipelineDepth))
        {
            foreach (string[] command in batch) Send(command);
            replies.AddRange(batch.Select(_ => ReadReply()));
        }
        return replies;
    }

    /// <summary>Ends a read or write that another thread is waiting in.</summary>
    public void Abort()
    {
        try
        {
            socket.Shutdown(SocketShutdown.Both);
        }
        catch (Exception failure) when (failure is SocketException or ObjectDisposedException)
        {
            // It has ended already.
        }
    }

    public void Dispose()
    {
        Abort();
        stream.Dispose();
    }

    private static ConnectionLostException Lost(Exception failure) => failure switch
    {
        EndOfStreamException or { InnerException: SocketException { SocketErrorCode: SocketError.ConnectionReset or SocketError.Shutdown } } => new(),
        InvalidDataException => new($"Protocol error, {failure.Message}"),
        _ => new(failure.GetBaseException().Message),
    };

    private void WriteHeader(char type, int count)
    {
        Write([(byte)type]);
        Write(IntegerText.Format(count, stackalloc byte[IntegerText.MaxLength]));
        Write("\r\n"u8);
    }
}
