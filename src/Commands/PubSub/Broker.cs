namespace Threaded.Commands.PubSub;

/// <summary>A channel or pattern that has subscribers.</summary>
internal sealed class Topic(byte[] name)
{
    public byte[] Name { get; } = name;

    public HashSet<Client> Subscribers { get; } = [];

    public int Receivers => Subscribers.Count(subscriber => !subscriber.IsClosing);
}

/// <summary>Channels, patterns or shard channels: one name space, and the words that its messages start with.</summary>
internal sealed class TopicKind(string prefix)
{
    public Dictionary<byte[], Topic> Topics { get; } = new(ByteStringComparer.Instance);

    public byte[] MessageWord { get; } = ByteText.Encode(prefix + "message");

    public byte[] SubscribeWord { get; } = ByteText.Encode(prefix + "subscribe");

    public byte[] UnsubscribeWord { get; } = ByteText.Encode(prefix + "unsubscribe");

    public Topic? Find(ReadOnlySpan<byte> name) => Topics.GetAlternateLookup<ReadOnlySpan<byte>>().TryGetValue(name, out Topic? topic) ? topic : null;
}

/// <summary>Carries published messages to the other nodes of a cluster, in place of the replication stream.</summary>
internal interface IMessageRelay
{
    /// <summary>Runs under Pub/Sub's turn.</summary>
    void Forward(Keyspace keyspace, TopicKind kind, ReadOnlySpan<byte> channel, ReadOnlySpan<byte> payload);
}

/// <summary>
/// Who subscribes to what. Keyspace events are published under any shard's turn, so one lock guards it all. Holding it for
/// a whole delivery is what makes every subscriber see messages in the same order.
/// </summary>
internal sealed class Broker(ServerContext server) : IInfoSource
{
    private readonly RespWriter _message = new(new SegmentPool(maxIdleSegments: 4));

    public Lock Lock { get; } = new();

    public TopicKind Channels { get; } = new("");

    public TopicKind Patterns { get; } = new("p");

    public TopicKind ShardChannels { get; } = new("s");

    public IMessageRelay? Relay { get; set; }

    /// <summary>Whether PUBLISH could reach anyone. Safe without the lock.</summary>
    public bool HasAudience => Channels.Topics.Count != 0 || Patterns.Topics.Count != 0;

    /// <summary>Returns how many subscriptions received the message.</summary>
    public int Publish(TopicKind kind, ReadOnlySpan<byte> channel, ReadOnlySpan<byte> payload)
    {
        lock (Lock)
        {
            int receivers = kind.Find(channel) is { } topic ? Deliver(kind, topic, channel, payload) : 0;
            if (kind != Channels) return receivers;
            foreach (Topic pattern in Patterns.Topics.Values)
            {
                if (Glob.IsMatch(pattern.Name, channel)) receivers += Deliver(Patterns, pattern, channel, payload);
            }
            return receivers;
        }
    }

    /// <summary>What <see cref="Publish"/> would return.</summary>
    public int CountReceivers(TopicKind kind, ReadOnlySpan<byte> channel)
    {
        lock (Lock)
        {
            int receivers = kind.Find(channel)?.Receivers ?? 0;
            if (kind != Channels) return receivers;
            foreach (Topic pattern in Patterns.Topics.Values)
            {
                if (Glob.IsMatch(pattern.Name, channel)) receivers += pattern.Receivers;
            }
            return receivers;
        }
    }

    public void WriteInfo(InfoSection section, InfoWriter info)
    {
        if (section == InfoSection.Clients) info.Add("pubsub_clients", server.Clients.InAnyOrder.Count(client => client.IsSubscribed));
        if (section != InfoSection.Stats) return;
        info.Add("pubsub_channels", Channels.Topics.Count);
        info.Add("pubsub_patterns", Patterns.Topics.Count);
        info.Add("pubsubshard_channels", ShardChannels.Topics.Count);
    }

    private int Deliver(TopicKind kind, Topic topic, ReadOnlySpan<byte> channel, ReadOnlySpan<byte> payload)
    {
        _message.Bulk(kind.MessageWord);
        if (kind == Patterns) _message.Bulk(topic.Name);
        _message.Bulk(channel);
        _message.Bulk(payload);
        int receivers = 0;
        foreach (Client subscriber in topic.Subscribers)
        {
            if (subscriber.IsClosing) continue;
            subscriber.Pushes.Add(kind == Patterns ? 4 : 3, _message.Output);
            receivers++;
        }
        _message.Output.Rewind();
        return receivers;
    }
}
