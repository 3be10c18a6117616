namespace Threaded.Io;

/// <summary>
/// Moves bytes between sockets and <see cref="Connection"/>s for one <see cref="IoLoop"/>. It is created, used and disposed
/// on that loop's thread, but for <see cref="Wake"/>. It reports events by calling the connection's <c>On…</c> methods,
/// which only record them: no application code runs inside a transport.
/// </summary>
internal interface ITransport : IDisposable
{
    /// <summary>Takes over the connection's socket and starts receiving.</summary>
    void Attach(Connection connection);

    /// <summary>
    /// Submits queued work, waits up to <paramref name="timeoutMs"/> (-1: no limit) for an event, and reports all that are ready.
    /// </summary>
    void Poll(int timeoutMs);

    /// <summary>Ends the current or the next <see cref="Poll"/>. Safe from any thread, also after disposal.</summary>
    void Wake();

    /// <summary>Sends the connection's output, and keeps on until it is empty. More may be appended meanwhile.</summary>
    void Send(Connection connection);

    /// <summary>Stops or resumes reading. Bytes that were already on their way may still arrive.</summary>
    void SetReceiving(Connection connection, bool receiving);

    /// <summary>Closes the socket, and clears the output once the kernel no longer reads it. No events follow.</summary>
    void Close(Connection connection);
}

/// <summary>A transport that can give up an open socket, so that another loop's can attach it.</summary>
internal interface IDetachingTransport : ITransport
{
    /// <summary>
    /// Forgets the connection, leaving its unread input in the kernel and its unsent output in its buffer. On false the kernel is
    /// still at work on it: events go on, and the connection is marked ready when the call is worth repeating.
    /// </summary>
    bool TryDetach(Connection connection);
}
