namespace Threaded.Commands.PubSub;

/// <summary>One client's subscriptions, guarded by the broker's lock. While it has any, it limits what a RESP2 client may send.</summary>
internal sealed class Subscriber(Broker broker, Client client) : ClientAttachment, ICommandGate
{
    /// <summary>The entries here and in the broker, without the name.</summary>
    private const int BytesPerSubscription = 256;

    private readonly HashSet<Topic> _channels = [];
    private readonly HashSet<Topic> _patterns = [];
    private readonly HashSet<Topic> _shardChannels = [];
    private long _memoryBytes;

    public GateStage Stage => GateStage.SubscribedClient;

    public override long MemoryBytes => _memoryBytes;

    public (int Channels, int Patterns, int ShardChannels) Counts => (_channels.Count, _patterns.Count, _shardChannels.Count);

    public HashSet<Topic> TopicsOf(TopicKind kind) => kind == broker.Channels ? _channels : kind == broker.Patterns ? _patterns : _shardChannels;

    /// <summary>The number in a confirmation: shard channels are counted apart from the rest.</summary>
    public int CountFor(TopicKind kind) => kind == broker.ShardChannels ? _shardChannels.Count : _channels.Count + _patterns.Count;

    public void Add(TopicKind kind, ReadOnlySpan<byte> name)
    {
        Topic topic = kind.Find(name) ?? new Topic(name.ToArray());
        if (!topic.Subscribers.Add(client)) return;
        kind.Topics.TryAdd(topic.Name, topic);
        TopicsOf(kind).Add(topic);
        Account(BytesPerSubscription + name.Length);
    }

    public void Remove(TopicKind kind, Topic topic)
    {
        if (!TopicsOf(kind).Remove(topic)) return;
        topic.Subscribers.Remove(client);
        if (topic.Subscribers.Count == 0) kind.Topics.Remove(topic.Name);
        Account(-(BytesPerSubscription + topic.Name.Length));
    }

    public Verdict Check(ref Call call)
    {
        bool isAllowed = call.Command.Name is "ping" or "quit" or "reset" or "subscribe" or "unsubscribe" or "psubscribe" or "punsubscribe" or "ssubscribe" or "sunsubscribe";
        if (isAllowed || call.Reply.IsResp3 || call.Origin != CallOrigin.Client) return Verdict.Pass;
        call.Reply.Error($"ERR Can't execute '{call.Command.Name}': only (P|S)SUBSCRIBE / (P|S)UNSUBSCRIBE / PING / QUIT / RESET are allowed in this context");
        return Verdict.Reject;
    }

    public override void OnReset(Keyspace keyspace) => OnClosed();

    public override void OnClosed()
    {
        lock (broker.Lock)
        {
            foreach (TopicKind kind in (TopicKind[])[broker.Channels, broker.Patterns, broker.ShardChannels])
            {
                foreach (Topic topic in TopicsOf(kind).ToArray()) Remove(kind, topic);
            }
        }
    }

    private void Account(long bytes)
    {
        _memoryBytes += bytes;
        client.IsSubscribed = _memoryBytes != 0;
        client.Gates.Set(this, present: client.IsSubscribed);
    }
}
