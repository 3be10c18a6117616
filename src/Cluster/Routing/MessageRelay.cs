using Threaded.Commands.PubSub;

namespace Threaded.Cluster.Routing;

/// <summary>Pub/Sub across the cluster: a message goes to every node, or to the nodes of one shard.</summary>
internal sealed class MessageRelay(Topology topology, Links links, PacketWriter writer, Broker broker, RouteTable routes) : IMessageRelay, IUnitFinisher
{
    /// <summary>The messages of the running command, transaction or script, which leave together. Guarded by Pub/Sub's turn.</summary>
    private readonly List<(byte[] Packet, BusLink[] Links)> _held = [];
    private readonly RespWriter _notice = new(new SegmentPool(maxIdleSegments: 1));

    /// <summary>Needs every turn.</summary>
    public long MemoryBytes => _held.Sum(message => (long)message.Packet.Length);

    public void Forward(Keyspace keyspace, TopicKind kind, ReadOnlySpan<byte> channel, ReadOnlySpan<byte> payload)
    {
        bool isSharded = kind == broker.ShardChannels;
        lock (topology.Lock)
        {
            BusLink[] audience = [.. topology.Peers.Where(node => !isSharded || node.ShardId == topology.Myself.ShardId).Select(node => node.Outbound).OfType<BusLink>()];
            if (audience.Length == 0) return;
            _held.Add((writer.Message(isSharded ? MessageType.ShardPublish : MessageType.Publish, channel, payload), audience));
        }
        if (_held.Count == 1) keyspace.Finishers.Add(this);
    }

    public void Finish()
    {
        lock (topology.Lock)
        {
            foreach ((byte[] packet, BusLink[] audience) in _held)
            {
                foreach (BusLink link in audience) links.Send(link, packet);
            }
            links.Wake();
        }
        _held.Clear();
    }

    public void Deliver(in Packet packet) => broker.Publish(packet.Type == MessageType.Publish ? broker.Channels : broker.ShardChannels, packet.Channel, packet.Message);

    /// <summary>Ends the subscriptions to shard channels whose slots have left this shard, which tells the clients to look for them again.</summary>
    public void DropForeignShardChannels()
    {
        TopicKind kind = broker.ShardChannels;
        lock (broker.Lock)
        {
            foreach (Topic topic in kind.Topics.Values.Where(IsForeign).ToArray())
            {
                foreach (Client client in topic.Subscribers.ToArray())
                {
                    Subscriber subscriber = client.Attachments.Find<Subscriber>()!;
                    subscriber.Remove(kind, topic);
                    _notice.Bulk(kind.UnsubscribeWord);
                    _notice.Bulk(topic.Name);
                    _notice.Integer(subscriber.CountFor(kind));
                    client.Pushes.Add(3, _notice.Output);
                    _notice.Output.Rewind();
                }
            }
        }
    }

    private bool IsForeign(Topic topic) => routes[HashSlot.Of(topic.Name)] is null or { Ownership: Ownership.Elsewhere, IsImporting: false };
}
