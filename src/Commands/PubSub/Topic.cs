namespace Threaded.Commands.PubSub;

/// <summary>A channel or pattern that has subscribers.</summary>
/// <param name="rank">Whoever locks several topics does so in ascending order of this number, which rules out deadlock.</param>
internal sealed class Topic(TopicKind kind, byte[] name, long rank)
{
    public TopicKind Kind { get; } = kind;

    public byte[] Name { get; } = name;

    public long Rank { get; } = rank;

    /// <summary>Guards <see cref="Subscribers"/>. It is held for a whole delivery, so they all get the messages in one order.</summary>
    public Lock Lock { get; } = new();

    public HashSet<Client> Subscribers { get; } = [];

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

    /// <summary>How many clients a message would reach now.</summary>
    public int CountReceivers()
    {
        int receivers = 0;
        lock (Lock)
        {
            foreach (Client subscriber in Subscribers) receivers += subscriber.IsClosing ? 0 : 1;
        }
        return receivers;
    }
}
