namespace Threaded.Engine.Clients;

/// <summary>
/// Messages that any thread sends to a client: Pub/Sub, invalidations, MONITOR lines. They join its output in order, between
/// commands, so they never split a reply and always precede the reply to a command that starts later.
/// </summary>
internal sealed class PushQueue(Client client)
{
    private readonly Lock _lock = new();
    private ByteChain? _pending;
    private volatile bool _hasPending;
    private bool _isClosed;

    public bool HasPending => _hasPending;

    public long PendingBytes => _pending?.Length ?? 0;

    /// <summary>Queues a copy of a complete RESP message.</summary>
    public void Add(ByteChain message)
    {
        bool isFirst;
        lock (_lock)
        {
            if (_isClosed || client.IsKilled) return;
            message.CopyTo(_pending ??= new ByteChain(client.Segments));
            isFirst = !_hasPending;
            _hasPending = true;
        }
        if (isFirst) client.OnNews();
    }

    /// <summary>For the thread that owns the client.</summary>
    public void MoveTo(ByteChain output)
    {
        lock (_lock)
        {
            if (_pending is not null) output.TakeAll(_pending);
            _hasPending = false;
        }
    }

    public void Close()
    {
        lock (_lock)
        {
            _isClosed = true;
            _pending?.Clear();
        }
    }
}
