namespace Threaded.Io.Linux.Uring;

/// <summary>Tries what <see cref="UringTransport"/> relies on, since sandboxes may offer io_uring and lack parts of it.</summary>
internal static unsafe class UringProbe
{
    private const int UnixFamily = 1, StreamType = 1;
    private const int SocketLevel = 1, SendBufferOption = 7, SendBufferBytes = 16 * 1024;
    private const int TooManyBytes = 16 * SendBufferBytes;
    private const int PatienceMs = 5000;

    /// <exception cref="IOException">Something does not work, or there is no room for <paramref name="rings"/> rings.</exception>
    public static void Run(int rings)
    {
        using var ring = new Ring();
        using var buffers = new ProvidedBuffers(ring);
        int* pair = stackalloc int[2];
        Errno.Check(Libc.SocketPair(UnixFamily, StreamType | Libc.CloseOnExec, 0, pair), "socketpair");
        try
        {
            CheckShortSend(ring, pair[0]);
            CheckReceive(ring, pair[1]);
        }
        finally
        {
            _ = Libc.Close(pair[0]);
            _ = Libc.Close(pair[1]);
        }
        if (rings > 1) Run(rings - 1);
    }

    private static void CheckShortSend(Ring ring, int socket)
    {
        int bufferBytes = SendBufferBytes;
        Errno.Check(Libc.SetSocketOption(socket, SocketLevel, SendBufferOption, &bufferBytes, sizeof(int)), "setsockopt");
        using Mapping zeros = Mapping.Anonymous(TooManyBytes);
        ref Submission entry = ref ring.Prepare(0);
        entry.Send(socket, zeros.Address, TooManyBytes);
        entry.CompleteOnlyOnFailure();
        ring.Submit();
        if (!ring.TryTake(out Completion sent) || sent.Result is <= 0 or >= TooManyBytes)
            throw new IOException("the kernel does not report a partial send");
    }

    private static void CheckReceive(Ring ring, int socket)
    {
        ring.Prepare(0).ReceiveRepeatedly(socket);
        ring.SubmitAndWait(PatienceMs);
        if (!ring.TryTake(out Completion received) || received.Result <= 0 || !received.HasBuffer || received.IsLast)
            throw new IOException("the kernel lacks multishot receives");
    }
}
