namespace Threaded.Commands.PubSub;

/// <summary>One client's subscriptions. While it has any, it limits what a RESP2 client may send.</summary>
internal sealed class Subscriber(Broker broker, Client client) : ClientAttachment, ICommandGate
{
    /// <summary>The entries here and in the broker, without the name.</summary>
    private const int BytesPerSubscription = 256;

    private readonly HashSet<byte[]> _channels = new(ByteStringComparer.Instance);
    private readonly HashSet<byte[]> _patterns = new(ByteStringComparer.Instance);
    private readonly HashSet<byte[]> _shardChannels = new(ByteStringComparer.Instance);
    private List<byte[]>? _added;
    private ShardSet _shards;
    private long _memoryBytes;
    private Mailroom? _lastMailroom;
    private volatile Mailroom? _mailroom;

    public Client Client => client;

    /// <summary>
    /// Where publishers may leave its messages, or null if they go straight to its queue. A RESP3 client has none, since it may read
    /// data while subscribed, and the reply must follow the messages that were published before that data was written.
    /// </summary>
    public Mailroom? Mailroom => _mailroom;

    /// <summary>Held for every change, since a cluster can end subscriptions while the connection closes. Take it before any topic's.</summary>
    public Lock Lock { get; } = new();

    public GateStage Stage => GateStage.SubscribedClient;

    public override long MemoryBytes => _memoryBytes;

    /// <summary>The shards of all that it has subscribed to since it last had no subscription.</summary>
    public ShardSet Shards
    {
        get
        {
            lock (Lock) return _shards;
        }
    }

    /// <summary>Other threads may read it for display.</summary>
    public (int Channels, int Patterns, int ShardChannels) Counts => (_channels.Count, _patterns.Count, _shardChannels.Count);

    public byte[][] NamesOf(TopicKind kind)
    {
        lock (Lock) return [.. SetOf(kind)];
    }

    /// <summary>The number in a confirmation: shard channels are counted apart from the rest.</summary>
    public int CountFor(TopicKind kind) => kind == broker.ShardChannels ? _shardChannels.Count : _channels.Count + _patterns.Count;

    /// <summary>Counts a subscription, which gets no messages until <see cref="StartListening"/>. Hold the lock across both.</summary>
    public void Add(TopicKind kind, ReadOnlySpan<byte> name, int shard)
    {
        byte[] kept = kind.Find(name)?.Name ?? name.ToArray();
        if (!SetOf(kind).Add(kept)) return;
        (_added ??= []).Add(kept);
        _shards.Add(shard);
        Account(BytesPerSubscription + name.Length);
    }

    public void StartListening(TopicKind kind)
    {
        if (_added is not { } added) return;
        _added = null;
        foreach (byte[] name in added) kind.Add(name, this);
    }

    /// <summary>Needs the lock. False if there was no such subscription.</summary>
    public bool Remove(TopicKind kind, ReadOnlySpan<byte> name)
    {
        if (!SetOf(kind).GetAlternateLookup<ReadOnlySpan<byte>>().Remove(name)) return false;
        kind.Remove(name, this);
        Account(-(BytesPerSubscription + name.Length));
        return true;
    }

    /// <summary>Queues a channel's message that has come through the mailroom of <paramref name="sortedFor"/>.</summary>
    public void Receive(ReadOnlySpan<byte> values, IoThread sortedFor)
    {
        // A connection that has moved must not depend on its old thread, which may be busy.
        if (client.Session!.Home != sortedFor) _mailroom = null;
        client.Pushes.AddAtOnce(3, values);
    }

    public Verdict Check(ref Call call)
    {
        _lastMailroom?.Flush();
        bool isAllowed = call.Command.Name is "ping" or "quit" or "reset"
            or "subscribe" or "unsubscribe" or "psubscribe" or "punsubscribe" or "ssubscribe" or "sunsubscribe";
        if (isAllowed || call.Reply.IsResp3 || call.Origin != CallOrigin.Client) return Verdict.Pass;
        call.Reply.Error($"ERR Can't execute '{call.Command.Name}': "
            + "only (P|S)SUBSCRIBE / (P|S)UNSUBSCRIBE / PING / QUIT / RESET are allowed in this context");
        return Verdict.Reject;
    }

    public override void OnReset(Keyspace keyspace)
    {
        OnClosed();
        _lastMailroom?.Flush();
    }

    public override void OnClosed()
    {
        lock (Lock)
        {
            foreach (TopicKind kind in (TopicKind[])[broker.Channels, broker.Patterns, broker.ShardChannels])
            {
                foreach (byte[] name in NamesOf(kind)) Remove(kind, name);
            }
        }
    }

    private HashSet<byte[]> SetOf(TopicKind kind) => kind == broker.Channels ? _channels : kind == broker.Patterns ? _patterns : _shardChannels;

    private void ChooseMailroom()
    {
        _lastMailroom?.Flush();
        _mailroom = _lastMailroom = client.Session is { } session && !client.Reply.IsResp3 ? broker.MailroomOf(session.Home) : null;
        client.Pushes.BeforeAdding = _lastMailroom is null ? null : _lastMailroom.Flush;
    }

    private void Account(long bytes)
    {
        bool wasSubscribed = _memoryBytes != 0, isSubscribed = (_memoryBytes += bytes) != 0;
        if (isSubscribed == wasSubscribed) return;
        if (isSubscribed) ChooseMailroom();
        else _shards = default;
        client.IsSubscribed = isSubscribed;
        client.Gates.Set(this, present: isSubscribed);
    }
}
