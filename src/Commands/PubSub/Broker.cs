namespace Threaded.Commands.PubSub;

/// <summary>Carries published messages to the other nodes of a cluster, in place of the replication stream.</summary>
internal interface IMessageRelay
{
    /// <summary>Runs under the channel's turn.</summary>
    void Forward(Keyspace keyspace, TopicKind kind, ReadOnlySpan<byte> channel, ReadOnlySpan<byte> payload);
}

/// <summary>Who subscribes to what. Keyspace events and a cluster's messages arrive without their channel's turn, so none of it needs one.</summary>
internal sealed class Broker : IInfoSource, IDisposable
{
    private readonly OwnCacheLine<SubscriptionCounters> _counters = new();
    private readonly ThreadLocal<Courier> _couriers;
    private readonly Dictionary<IoThread, Mailroom> _mailrooms = [];
    private readonly int _ioThreads;

    public Broker(CoreSettings settings)
    {
        _ioThreads = settings.IoThreads.Value;
        var patterns = new PatternList();
        Channels = new TopicKind("", _counters);
        Patterns = new TopicKind("p", _counters, patterns);
        ShardChannels = new TopicKind("s", _counters);
        _couriers = new ThreadLocal<Courier>(() => new Courier(Channels, patterns, _ioThreads));
    }

    public TopicKind Channels { get; }

    public TopicKind Patterns { get; }

    public TopicKind ShardChannels { get; }

    /// <summary>The calling thread's.</summary>
    public Courier Courier => _couriers.Value!;

    public IMessageRelay? Relay { get; set; }

    /// <summary>Whether PUBLISH could reach anyone.</summary>
    public bool HasAudience => Channels.Count != 0 || Patterns.Count != 0;

    /// <summary>Null if there is only one IO thread, which has nobody to share its subscribers' queues with.</summary>
    public Mailroom? MailroomOf(IoThread home)
    {
        if (_ioThreads == 1) return null;
        lock (_mailrooms) return _mailrooms.GetValueOrDefault(home) ?? (_mailrooms[home] = new Mailroom(home, _mailrooms.Count));
    }

    /// <summary>Unsubscribes a topic's clients, and tells them so.</summary>
    public void EndSubscriptions(Topic topic)
    {
        foreach (Subscriber subscriber in topic.Snapshot)
        {
            lock (subscriber.Lock)
            {
                if (!subscriber.Remove(topic.Kind, topic.Name)) continue;
                RespWriter notice = Courier.BorrowWriter();
                notice.Bulk(topic.Kind.UnsubscribeWord);
                notice.Bulk(topic.Name);
                notice.Integer(subscriber.CountFor(topic.Kind));
                subscriber.Client.Pushes.Add(3, notice.Output);
                notice.Output.Rewind();
            }
        }
    }

    public void WriteInfo(InfoSection section, InfoWriter info)
    {
        if (section != InfoSection.Stats) return;
        info.Add("pubsub_channels", Channels.Count);
        info.Add("pubsub_patterns", Patterns.Count);
        info.Add("pubsubshard_channels", ShardChannels.Count);
    }

    public void Dispose() => _couriers.Dispose();
}
