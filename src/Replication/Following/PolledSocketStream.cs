using System.Net.Sockets;

namespace Threaded.Replication.Following;

/// <summary>
/// Blocking reads and writes on a non-blocking socket. Waiting in <c>poll</c> keeps the runtime's event thread out of the way, and
/// lets a change of the timeout apply to a wait that has begun.
/// </summary>
internal sealed class PolledSocketStream(Socket socket, ReplicationSettings settings, ReplicationStatistics statistics) : ForwardStream
{
    private const int PollMicroseconds = 500_000;

    private bool _isDrained = true;

    public override bool CanRead => true;

    public override bool CanWrite => true;

    /// <summary>In <see cref="Environment.TickCount64"/>.</summary>
    public long HeardAtMs { get; private set; } = Environment.TickCount64;

    /// <exception cref="TimeoutException">Nothing came for <c>repl-timeout</c>.</exception>
    public override int Read(Span<byte> buffer)
    {
        if (buffer.IsEmpty) return 0;
        while (true)
        {
            if (_isDrained) Await(SelectMode.SelectRead);
            int count = socket.Receive(buffer, SocketFlags.None, out SocketError error);
            _isDrained = count < buffer.Length;
            if (error == SocketError.WouldBlock) continue;
            ThrowIfFailed(error);
            HeardAtMs = Environment.TickCount64;
            statistics.CountReceived(count);
            return count;
        }
    }

    public override void Write(ReadOnlySpan<byte> buffer)
    {
        while (!buffer.IsEmpty)
        {
            buffer = buffer[socket.Send(buffer, SocketFlags.None, out SocketError error)..];
            if (error == SocketError.WouldBlock) Await(SelectMode.SelectWrite);
            else ThrowIfFailed(error);
        }
    }

    private static void ThrowIfFailed(SocketError error)
    {
        if (error != SocketError.Success) throw new IOException(new SocketException((int)error).Message);
    }

    private void Await(SelectMode mode)
    {
        long startedMs = Environment.TickCount64;
        while (!socket.Poll(PollMicroseconds, mode))
        {
            if (Environment.TickCount64 - startedMs > settings.TimeoutMs) throw new TimeoutException();
        }
    }
}
