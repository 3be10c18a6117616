using System.Runtime.InteropServices;

namespace Threaded.Commands.PubSub;

internal readonly record struct Message(TopicKind Kind, byte[] Channel, byte[] Payload);

/// <summary>
/// One thread's delivery of messages. It locks every topic that they go to before it delivers the first. So two deliveries that have a
/// topic in common come in the same order for all their subscribers, even those that no turn orders, such as keyspace events.
/// </summary>
internal sealed class Courier(TopicKind channels, PatternList patterns)
{
    private const int MostTopicsWorthKeeping = 4096;

    private static readonly Comparison<Topic> ByRank = (first, second) => first.Rank.CompareTo(second.Rank);

    private readonly List<Topic> _destinations = [];
    private readonly List<Topic> _locked = [];
    private readonly RespWriter _writer = new(new SegmentPool(maxIdleSegments: 4));
    private int _lockCount;

    /// <summary>Empty scratch space, valid until the next delivery. Rewind it after use, which frees all but a segment.</summary>
    public RespWriter BorrowWriter()
    {
        // An exception may have cut its last use short.
        if (!_writer.Output.IsEmpty) _writer.Output.Rewind();
        return _writer;
    }

    /// <summary>Returns how many subscriptions received the message.</summary>
    public int Deliver(TopicKind kind, ReadOnlySpan<byte> channel, ReadOnlySpan<byte> payload)
    {
        try
        {
            AddDestinations(kind, channel, patterns.Current);
            LockDestinations();
            return Push(CollectionsMarshal.AsSpan(_destinations), channel, payload);
        }
        finally
        {
            Finish();
        }
    }

    /// <summary>Delivers the messages as one: a subscription gets all that match it or none, and nothing between them.</summary>
    public void Deliver(ReadOnlySpan<Message> messages)
    {
        try
        {
            ReadOnlySpan<Topic?> current = patterns.Current;
            var destinationsOf = new Range[messages.Length];
            for (int index = 0; index < messages.Length; index++)
            {
                int first = _destinations.Count;
                AddDestinations(messages[index].Kind, messages[index].Channel, current);
                destinationsOf[index] = first.._destinations.Count;
            }
            LockDestinations();
            Span<Topic> destinations = CollectionsMarshal.AsSpan(_destinations);
            for (int index = 0; index < messages.Length; index++) Push(destinations[destinationsOf[index]], messages[index].Channel, messages[index].Payload);
        }
        finally
        {
            Finish();
        }
    }

    /// <summary>How many subscriptions would receive a message now.</summary>
    public int CountReceivers(TopicKind kind, ReadOnlySpan<byte> channel)
    {
        AddDestinations(kind, channel, patterns.Current);
        int receivers = 0;
        foreach (Topic topic in _destinations) receivers += topic.CountReceivers();
        Empty(_destinations);
        return receivers;
    }

    private void AddDestinations(TopicKind kind, ReadOnlySpan<byte> channel, ReadOnlySpan<Topic?> current)
    {
        if (kind.Find(channel) is { } topic) _destinations.Add(topic);
        if (kind != channels) return;
        foreach (Topic? pattern in current)
        {
            if (pattern is not null && Glob.IsMatch(pattern.Name, channel)) _destinations.Add(pattern);
        }
    }

    // A topic may be listed more than once, which its lock allows.
    private void LockDestinations()
    {
        foreach (Topic topic in _destinations) _locked.Add(topic);
        if (_locked.Count > 1) _locked.Sort(ByRank);
        for (; _lockCount < _locked.Count; _lockCount++) _locked[_lockCount].Lock.Enter();
    }

    private int Push(ReadOnlySpan<Topic> topics, ReadOnlySpan<byte> channel, ReadOnlySpan<byte> payload)
    {
        RespWriter writer = BorrowWriter();
        int receivers = 0;
        foreach (Topic topic in topics)
        {
            bool isPattern = topic.Kind.IsPatterns;
            writer.Bulk(topic.Kind.MessageWord);
            if (isPattern) writer.Bulk(topic.Name);
            writer.Bulk(channel);
            writer.Bulk(payload);
            foreach (Client subscriber in topic.Subscribers)
            {
                if (subscriber.IsClosing) continue;
                subscriber.Pushes.Add(isPattern ? 4 : 3, writer.Output);
                receivers++;
            }
            writer.Output.Rewind();
        }
        return receivers;
    }

    private void Finish()
    {
        while (_lockCount > 0) _locked[--_lockCount].Lock.Exit();
        Empty(_locked);
        Empty(_destinations);
    }

    private static void Empty(List<Topic> topics)
    {
        topics.Clear();
        if (topics.Capacity > MostTopicsWorthKeeping) topics.Capacity = 0;
    }
}
