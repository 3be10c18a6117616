namespace Threaded.Commands.PubSub;

/// <summary>
/// Messages that wait for the end of their unit of work. A subscriber's output waits for what the AOF has been given, so a message
/// that was delivered before its unit is in the journal could leave before the write that it tells of is safe.
/// </summary>
internal sealed class HeldMessages(Broker broker) : IUnitFinisher
{
    private readonly List<(TopicKind Kind, byte[] Channel, byte[] Payload)> _messages = [];

    public static bool AreNeeded(Keyspace keyspace) => keyspace.Server.Journal is { HasAof: true } || Of(keyspace) is not null;

    public static void Add(Keyspace keyspace, Broker broker, TopicKind kind, ReadOnlySpan<byte> channel, ReadOnlySpan<byte> payload)
    {
        HeldMessages? held = Of(keyspace);
        if (held is null) keyspace.Finishers.Add(held = new HeldMessages(broker));
        held._messages.Add((kind, channel.ToArray(), payload.ToArray()));
    }

    public static HeldMessages? Of(Keyspace keyspace) => (HeldMessages?)keyspace.Finishers.Find(finisher => finisher is HeldMessages);

    public void Finish()
    {
        foreach ((TopicKind kind, byte[] channel, byte[] payload) in _messages) broker.Publish(kind, channel, payload);
        _messages.Clear();
    }
}
