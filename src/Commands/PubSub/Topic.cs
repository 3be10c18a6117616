namespace Threaded.Commands.PubSub;

/// <summary>A channel or pattern that has subscribers.</summary>
/// <param name="rank">Whoever locks several topics does so in ascending order of this number, which rules out deadlock.</param>
internal sealed class Topic(TopicKind kind, byte[] name, long rank)
{
    private volatile Subscriber[]? _snapshot;

    public TopicKind Kind { get; } = kind;

    public byte[] Name { get; } = name;

    public long Rank { get; } = rank;

    /// <summary>Guards <see cref="Subscribers"/>. It is held for a whole delivery, so they all get the messages in one order.</summary>
    public Lock Lock { get; } = new();

    /// <summary>After changing it, call <see cref="ForgetSnapshot"/>.</summary>
    public HashSet<Subscriber> Subscribers { get; } = [];

    /// <summary>The subscribers, for a reader without the lock. It is copied when first needed after a change.</summary>
    public Subscriber[] Snapshot
    {
        get
        {
            if (_snapshot is { } snapshot) return snapshot;
            lock (Lock) return _snapshot = [.. Subscribers];
        }
    }

    /// <summary>Its last subscriber has left. The next one gets a new topic of the same name.</summary>
    public bool IsRetired { get; set; }

    /// <summary>For <see cref="PatternList"/>.</summary>
    public int Slot { get; set; }

    public int SubscriberCount
    {
        get
        {
            lock (Lock) return Subscribers.Count;
        }
    }

    public void ForgetSnapshot() => _snapshot = null;

    /// <summary>How many clients a message would reach now.</summary>
    public int CountReceivers()
    {
        int receivers = 0;
        lock (Lock)
        {
            foreach (Subscriber subscriber in Subscribers) receivers += subscriber.Client.IsClosing ? 0 : 1;
        }
        return receivers;
    }
}
