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
        foreach (byte[] name in added) kind.Add(name, client);
    }

    /// <summary>Needs the lock. False if there was no such subscription.</summary>
    public bool Remove(TopicKind kind, ReadOnlySpan<byte> name)
    {
        if (!SetOf(kind).GetAlternateLookup<ReadOnlySpan<byte>>().Remove(name)) return false;
        kind.Remove(name, client);
        Account(-(BytesPerSubscription + name.Length));
        return true;
    }

    public Verdict Check(ref Call call)
    {
        bool isAllowed = call.Command.Name is "ping" or "quit" or "reset"
            or "subscribe" or "unsubscribe" or "psubscribe" or "punsubscribe" or "ssubscribe" or "sunsubscribe";
        if (isAllowed || call.Reply.IsResp3 || call.Origin != CallOrigin.Client) return Verdict.Pass;
        call.Reply.Error($"ERR Can't execute '{call.Command.Name}': "
            + "only (P|S)SUBSCRIBE / (P|S)UNSUBSCRIBE / PING / QUIT / RESET are allowed in this context");
        return Verdict.Reject;
    }

    public override void OnReset(Keyspace keyspace) => OnClosed();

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

    private void Account(long bytes)
    {
        bool wasSubscribed = _memoryBytes != 0, isSubscribed = (_memoryBytes += bytes) != 0;
        if (isSubscribed == wasSubscribed) return;
        if (!isSubscribed) _shards = default;
        client.IsSubscribed = isSubscribed;
        client.Gates.Set(this, present: isSubscribed);
    }
}
