namespace Threaded.Commands.Tracking;

/// <summary>One client's tracking state. Its options and prefixes change only under every turn, so any turn's holder may read them.</summary>
internal sealed class TrackedClient(ServerContext server, Tracker tracker, Client client) : ClientAttachment
{
    /// <summary>The entries here and in <see cref="BroadcastPrefixes"/>, without the prefix.</summary>
    private const int BytesPerPrefix = 256;

    private long _memoryBytes;

    public Client Client { get; } = client;

    /// <summary>Null while tracking is off.</summary>
    public TrackingOptions? Options { get; private set; }

    public HashSet<byte[]> Prefixes { get; } = new(ByteStringComparer.Instance);

    /// <summary>CLIENT CACHING has reversed the default for the next command or transaction.</summary>
    public bool HasException { get; set; }

    public bool IsRedirectBroken { get; private set; }

    public override long MemoryBytes => _memoryBytes;

    public bool RemembersReads => Options is { Broadcasts: false } options && (options.OptsIn ? HasException : !(options.OptsOut && HasException));

    public void TurnOn(TrackingOptions options)
    {
        Options = options;
        IsRedirectBroken = false;
        tracker.Add(this);
        if (!options.Broadcasts) return;
        foreach (byte[] prefix in options.Prefixes.DefaultIfEmpty([]).Where(Prefixes.Add))
        {
            tracker.Prefixes.Add(prefix, this);
            _memoryBytes += BytesPerPrefix + prefix.Length;
        }
    }

    public void TurnOff()
    {
        if (Options is null) return;
        foreach (byte[] prefix in Prefixes) tracker.Prefixes.Remove(prefix, this);
        Prefixes.Clear();
        tracker.Remove(this);
        Options = null;
        HasException = IsRedirectBroken = false;
        _memoryBytes = 0;
    }

    /// <summary>Whether it wants to hear of a change by <paramref name="author"/>.</summary>
    public bool Follows(Client? author) => author != Client || !Options!.NoLoop;

    /// <summary>Tells the client to drop keys from its cache, or everything if <paramref name="keys"/> is empty.</summary>
    public void Invalidate(params ReadOnlySpan<byte[]> keys)
    {
        long redirectId = Options!.RedirectId;
        Client? target = redirectId == 0 ? Client : server.Clients.Find(redirectId);
        if (target is null or { IsClosing: true })
        {
            if (redirectId != 0) ReportBrokenRedirect(redirectId);
            return;
        }
        var message = new RespWriter(target.Segments) { IsResp3 = target.Reply.IsResp3 };
        // RESP2 has no pushes, so there they can only be Pub/Sub messages on another connection.
        if (!message.IsResp3 && (redirectId == 0 || !target.IsSubscribed)) return;
        message.Push(message.IsResp3 ? 2 : 3);
        if (!message.IsResp3) message.Bulk("message"u8);
        message.Bulk(message.IsResp3 ? "invalidate"u8 : "__redis__:invalidate"u8);
        if (keys.IsEmpty) message.Null();
        else message.Array(keys.Length);
        foreach (byte[] key in keys) message.Bulk(key);
        Send(target, message);
    }

    public override void OnReset(Keyspace keyspace) => TurnOff();

    public override void OnClosed()
    {
        if (Options is not null) TurnAction.Post(server, server.Actors.All, _ => TurnOff());
    }

    public override void OnRejected(Command? command, long replyOffset)
    {
        if (Client.Queued is null) HasException = false;
    }

    private static void Send(Client target, RespWriter message)
    {
        target.Pushes.Add(message.Output);
        message.Output.Clear();
    }

    private void ReportBrokenRedirect(long redirectId)
    {
        IsRedirectBroken = true;
        if (!Client.Reply.IsResp3) return;
        var message = new RespWriter(Client.Segments) { IsResp3 = true };
        message.Push(2);
        message.Bulk("tracking-redir-broken"u8);
        message.Integer(redirectId);
        Send(Client, message);
    }
}
