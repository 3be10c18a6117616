using static Threaded.Engine.Table.CommandFlags;

namespace Threaded.Commands.PubSub;

[CommandGroup("pubsub")]
internal sealed class PubSubCommands(Broker broker)
{
    private const CommandFlags Inquiring = CommandFlags.PubSub | Loading | Stale;
    private const CommandFlags Subscribing = Inquiring | NoScript;
    private const CommandFlags Publishing = Inquiring | Fast | MayReplicate;

    /// <summary>Guarded by the broker's lock.</summary>
    private readonly RespWriter _confirmation = new(new SegmentPool(maxIdleSegments: 1));

    [Command("SUBSCRIBE", Arity = -2, Flags = Subscribing, Since = "2.0.0", Syntax = "channel [channel ...]", Router = nameof(Route), Summary = "Listens to channels.")]
    public void Subscribe(ref Call call) => Join(ref call, broker.Channels);

    [Command("PSUBSCRIBE", Arity = -2, Flags = Subscribing, Since = "2.0.0", Syntax = "pattern [pattern ...]", Router = nameof(Route),
        Summary = "Listens to the channels that match patterns.")]
    public void SubscribeToPatterns(ref Call call) => Join(ref call, broker.Patterns);

    [Command("SSUBSCRIBE", Arity = -2, Flags = Subscribing, Since = "7.0.0", Syntax = "shardchannel [shardchannel ...]", Router = nameof(Route),
        Summary = "Listens to shard channels.")]
    [Key(1, KeyFlags.NotKey, Last = -1)]
    public void SubscribeToShardChannels(ref Call call)
    {
        if (call.Origin == CallOrigin.Client) Join(ref call, broker.ShardChannels);
        else call.Reply.Error("ERR SSUBSCRIBE isn't allowed for a DENY BLOCKING client"u8);
    }

    [Command("UNSUBSCRIBE", Arity = -1, Flags = Subscribing, Since = "2.0.0", Syntax = "[channel [channel ...]]", Router = nameof(Route),
        Summary = "Stops listening to some channels, or to all.")]
    public void Unsubscribe(ref Call call) => Leave(ref call, broker.Channels);

    [Command("PUNSUBSCRIBE", Arity = -1, Flags = Subscribing, Since = "2.0.0", Syntax = "[pattern [pattern ...]]", Router = nameof(Route),
        Summary = "Stops listening to some patterns, or to all.")]
    public void UnsubscribeFromPatterns(ref Call call) => Leave(ref call, broker.Patterns);

    [Command("SUNSUBSCRIBE", Arity = -1, Flags = Subscribing, Since = "7.0.0", Syntax = "[shardchannel [shardchannel ...]]", Router = nameof(Route),
        Summary = "Stops listening to some shard channels, or to all.")]
    [Key(1, KeyFlags.NotKey, Last = -1)]
    public void UnsubscribeFromShardChannels(ref Call call) => Leave(ref call, broker.ShardChannels);

    [Command("PUBLISH", Arity = 3, Flags = Publishing, Since = "2.0.0", Syntax = "channel message", Router = nameof(Route), Summary = "Sends a message to a channel.")]
    public void Publish(ref Call call) => Send(ref call, broker.Channels);

    [Command("SPUBLISH", Arity = 3, Flags = Publishing, Since = "7.0.0", Syntax = "shardchannel message", Router = nameof(Route),
        Summary = "Sends a message to a shard channel.")]
    [Key(1, KeyFlags.NotKey)]
    public void PublishToShardChannel(ref Call call) => Send(ref call, broker.ShardChannels);

    [Command("PUBSUB CHANNELS", Arity = -2, Flags = Inquiring, Since = "2.8.0", Syntax = "[pattern]", Router = nameof(Route),
        Summary = "Lists the channels that have subscribers.")]
    public void ListChannels(ref Call call) => List(ref call, broker.Channels);

    [Command("PUBSUB SHARDCHANNELS", Arity = -2, Flags = Inquiring, Since = "7.0.0", Syntax = "[pattern]", Router = nameof(Route),
        Summary = "Lists the shard channels that have subscribers.")]
    public void ListShardChannels(ref Call call) => List(ref call, broker.ShardChannels);

    [Command("PUBSUB NUMSUB", Arity = -2, Flags = Inquiring, Since = "2.8.0", Syntax = "[channel [channel ...]]", Router = nameof(Route),
        Summary = "Counts each channel's subscribers.")]
    public void CountSubscribers(ref Call call) => Count(ref call, broker.Channels);

    [Command("PUBSUB SHARDNUMSUB", Arity = -2, Flags = Inquiring, Since = "7.0.0", Syntax = "[shardchannel [shardchannel ...]]", Router = nameof(Route),
        Summary = "Counts each shard channel's subscribers.")]
    public void CountShardSubscribers(ref Call call) => Count(ref call, broker.ShardChannels);

    [Command("PUBSUB NUMPAT", Arity = 2, Flags = Inquiring, Since = "2.8.0", Router = nameof(Route), Summary = "Counts the patterns that have subscribers.")]
    public void CountPatterns(ref Call call) => call.Reply.Integer(broker.Patterns.Topics.Count);

    /// <summary>One turn for all of Pub/Sub keeps a transaction's messages together, and gives replicas the order that subscribers saw.</summary>
    private static void Route(ref Call call, ref ShardSet shards) => shards.Add(0);

    private void Send(ref Call call, TopicKind kind)
    {
        // Only in a transaction or script can a message go with a write, or have held ones before it.
        bool isHeld = call.Origin != CallOrigin.Client && HeldMessages.AreNeeded(call.Keyspace);
        if (isHeld) HeldMessages.Add(call.Keyspace, broker, kind, call.Args[1], call.Args[2]);
        call.Reply.Integer(isHeld ? broker.CountReceivers(kind, call.Args[1]) : broker.Publish(kind, call.Args[1], call.Args[2]));
        if (broker.Relay is { } relay) relay.Forward(call.Keyspace, kind, call.Args[1], call.Args[2]);
        else call.PropagateToReplicas();
    }

    private void Join(ref Call call, TopicKind kind)
    {
        Subscriber subscriber = BeginChange(ref call);
        lock (broker.Lock)
        {
            for (int index = 1; index < call.Args.Count; index++)
            {
                subscriber.Add(kind, call.Args[index]);
                Confirm(ref call, kind.SubscribeWord, call.Args[index], subscriber.CountFor(kind));
            }
        }
    }

    private void Leave(ref Call call, TopicKind kind)
    {
        Subscriber subscriber = BeginChange(ref call);
        lock (broker.Lock)
        {
            for (int index = 1; index < call.Args.Count; index++)
            {
                if (kind.Find(call.Args[index]) is { } topic) subscriber.Remove(kind, topic);
                Confirm(ref call, kind.UnsubscribeWord, call.Args[index], subscriber.CountFor(kind));
            }
            if (call.Args.Count > 1) return;

            Topic[] all = [.. subscriber.TopicsOf(kind)];
            if (all.Length == 0) Confirm(ref call, kind.UnsubscribeWord, [], subscriber.CountFor(kind), hasName: false);
            foreach (Topic topic in all)
            {
                subscriber.Remove(kind, topic);
                Confirm(ref call, kind.UnsubscribeWord, topic.Name, subscriber.CountFor(kind));
            }
        }
    }

    // Outside a transaction a confirmation travels with the messages, so that none can be on the wrong side of it.
    private void Confirm(ref Call call, byte[] word, scoped ReadOnlySpan<byte> name, int count, bool hasName = true)
    {
        RespWriter writer = call.Origin == CallOrigin.Client ? _confirmation : call.Reply;
        writer.IsResp3 = call.Reply.IsResp3;
        writer.Push(3);
        writer.Bulk(word);
        if (hasName) writer.Bulk(name);
        else writer.Null();
        writer.Integer(count);
        if (writer != _confirmation) return;
        call.Client.Pushes.Add(writer.Output);
        writer.Output.Rewind();
    }

    private void List(ref Call call, TopicKind kind)
    {
        if (call.Args.Count > 3)
        {
            call.Reply.Error(Errors.SubcommandSyntax(call.Args));
            return;
        }
        byte[] pattern = call.Args.Count == 3 ? call.Args[2].ToArray() : [(byte)'*'];
        byte[][] names;
        lock (broker.Lock) names = [.. kind.Topics.Keys.Where(name => Glob.IsMatch(pattern, name))];
        call.Reply.Array(names.Length);
        foreach (byte[] name in names) call.Reply.Bulk(name);
    }

    private void Count(ref Call call, TopicKind kind)
    {
        call.Reply.Array(2L * (call.Args.Count - 2));
        for (int index = 2; index < call.Args.Count; index++)
        {
            call.Reply.Bulk(call.Args[index]);
            lock (broker.Lock) call.Reply.Integer(kind.Find(call.Args[index])?.Subscribers.Count ?? 0);
        }
    }

    private Subscriber BeginChange(ref Call call)
    {
        // What the transaction has published so far is for the subscriptions as they were.
        HeldMessages.Of(call.Keyspace)?.Finish();
        return call.Client.Attachments.Find<Subscriber>() ?? call.Client.Attachments.Add(new Subscriber(broker, call.Client));
    }
}
