using Threaded.Protocol;

namespace Threaded.Io.Linux;

/// <summary>Socket calls that never block and never raise SIGPIPE.</summary>
internal static unsafe class SocketCalls
{
    public const int SendFlags = Libc.MessageDontWait | Libc.MessageNoSignal;

    private const int MaxDiscardingReads = 256;

    /// <summary>Offers the front of <paramref name="output"/> to the kernel. Returns the bytes taken, or a negated error number.</summary>
    public static int Send(int descriptor, ByteChain output)
    {
        Segment head = output.Head!;
        nint sent = head.Next is null
            ? Libc.Send(descriptor, head.UnreadAddress, head.Length, SendFlags) : SendGathered(descriptor, output);
        return sent >= 0 ? (int)sent : -Errno.Last;
    }

    /// <summary>Returns the bytes read, 0 at the end of input, or a negated error number.</summary>
    public static int Receive(int descriptor, Span<byte> buffer)
    {
        fixed (byte* address = buffer)
        {
            nint received = Libc.Receive(descriptor, address, buffer.Length, Libc.MessageDontWait);
            return received >= 0 ? (int)received : -Errno.Last;
        }
    }

    /// <summary>
    /// Closing over unread input resets the connection and drops replies still in the kernel, so that input is read first.
    /// </summary>
    public static void DiscardInput(int descriptor)
    {
        Span<byte> sink = stackalloc byte[32 * 1024];
        for (int reads = 0; reads < MaxDiscardingReads; reads++)
        {
            if (Receive(descriptor, sink) <= 0) return;
        }
    }

    private static nint SendGathered(int descriptor, ByteChain output)
    {
        GatheredMessage* message = stackalloc GatheredMessage[1];
        GatheredMessage.Fill(message, output);
        return Libc.SendMessage(descriptor, message, SendFlags);
    }
}
