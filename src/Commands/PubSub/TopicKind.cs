using System.Collections.Concurrent;

namespace Threaded.Commands.PubSub;

/// <summary>
/// Channels, patterns or shard channels: one name space, and the words that its messages start with. Safe from any thread. Finding a
/// topic writes nothing, so publishers on different channels share no written cache line here.
/// </summary>
internal sealed class TopicKind
{
    private readonly ConcurrentDictionary<byte[], Topic> _topics = new(ByteStringComparer.Instance);
    private readonly ConcurrentDictionary<byte[], Topic>.AlternateLookup<ReadOnlySpan<byte>> _bySpan;
    private readonly PatternList? _patterns;
    private readonly OwnCacheLine<SubscriptionCounters> _counters;
    private readonly OwnCacheLine<int> _count = new();

    /// <param name="patterns">Given if the topics are patterns, which are then also kept in it.</param>
    public TopicKind(string prefix, OwnCacheLine<SubscriptionCounters> counters, PatternList? patterns = null)
    {
        _bySpan = _topics.GetAlternateLookup<ReadOnlySpan<byte>>();
        (_counters, _patterns) = (counters, patterns);
        MessageWord = ByteText.Encode(prefix + "message");
        SubscribeWord = ByteText.Encode(prefix + "subscribe");
        UnsubscribeWord = ByteText.Encode(prefix + "unsubscribe");
    }

    public byte[] MessageWord { get; }

    public byte[] SubscribeWord { get; }

    public byte[] UnsubscribeWord { get; }

    public bool IsPatterns => _patterns is not null;

    /// <summary>The topics that have subscribers.</summary>
    public int Count => Volatile.Read(ref _count.Value);

    /// <summary>Stops nobody, so a topic that comes or goes meanwhile may or may not be among them.</summary>
    public IEnumerable<Topic> Topics => _topics.Select(entry => entry.Value).Where(topic => topic.SubscriberCount != 0);

    public Topic? Find(ReadOnlySpan<byte> name) => _bySpan.TryGetValue(name, out Topic? topic) ? topic : null;

    /// <summary>Subscribes a client that is not subscribed yet.</summary>
    public void Add(byte[] name, Subscriber subscriber)
    {
        while (true)
        {
            Topic topic = Find(name) ?? _topics.GetOrAdd(name, new Topic(this, name, Interlocked.Increment(ref _counters.Value.TopicsCreated)));
            lock (topic.Lock)
            {
                if (topic.IsRetired) continue;
                topic.Subscribers.Add(subscriber);
                topic.ForgetSnapshot();
                if (topic.Subscribers.Count > 1) return;
                _patterns?.Add(topic);
                Interlocked.Increment(ref _count.Value);
                return;
            }
        }
    }

    /// <summary>Unsubscribes a client that is subscribed. It waits for a delivery that has the topic locked.</summary>
    public void Remove(ReadOnlySpan<byte> name, Subscriber subscriber)
    {
        Topic topic = Find(name)!;
        lock (topic.Lock)
        {
            topic.Subscribers.Remove(subscriber);
            topic.ForgetSnapshot();
            if (topic.Subscribers.Count != 0) return;
            topic.IsRetired = true;
            _patterns?.Remove(topic);
            Interlocked.Decrement(ref _count.Value);
            _topics.TryRemove(topic.Name, out _);
        }
    }
}

/// <summary>Written as subscriptions come and go, and so kept apart from what publishers read.</summary>
internal struct SubscriptionCounters
{
    public long TopicsCreated;
}
