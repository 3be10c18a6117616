using System.Text;
using Threaded.Cluster.Bus;
using Threaded.Cluster.Nodes;
using Threaded.Engine.Runtime;
using static System.Buffers.Binary.BinaryPrimitives;
using static Threaded.Cluster.Bus.Wire;
using Rumour = Threaded.Cluster.Bus.Rumour;

namespace Threaded.Tests.Reliability.Fuzzing;

/// <summary>Bus packets of every type, as a node's own writer makes them, but from made-up peers and mostly damaged.</summary>
/// <param name="peerPort">A loopback port of the test's, where all the peers are said to be.</param>
internal sealed class WildPackets(Random random, int peerPort)
{
    private const string Loopback = "127.0.0.1";

    /// <summary>The node under test, two primaries, a third member of the first's shard, and a stranger.</summary>
    private static readonly string[] Ids = [.. "abcde".Select(letter => new string(letter, NodeNames.IdLength))];

    public string NodesFile(bool isReplica)
    {
        string address = $"{Loopback}:{peerPort}@{peerPort}";
        string Line(int index, string flags, string primary, string slots) => $"{Ids[index]} {address} {flags} {primary} 0 0 {index + 1} connected {slots}\n";
        string shard = isReplica
            ? Line(0, "myself,slave", Ids[3], "") + Line(3, "master", "-", "0-5119")
            : Line(0, "myself,master", "-", "0-5119") + Line(3, "slave", Ids[0], "");
        return shard + Line(1, "master", "-", "5120-10239") + Line(2, "master", "-", "10240-16383") + "vars currentEpoch 4 lastVoteEpoch 0\n";
    }

    public byte[] Next(ServerContext node)
    {
        Topology topology = node.Services.Get<Topology>();
        PacketWriter writer = node.Services.Get<PacketWriter>();
        byte[] packet;
        lock (topology.Lock) packet = Impersonate(Write(writer, topology.Myself), topology.CurrentEpoch);
        return random.Next(5) == 0 ? packet : Damage(packet);
    }

    /// <summary>Overwrites whatever a parser could take for an address.</summary>
    public void ConfineAddresses(byte[] packet)
    {
        if (packet.Length < Header.Bytes) return;
        Confine(packet, Header.Ip, Header.MainPort, Header.OtherPort, Header.BusPort);
        if ((MessageType)ReadUInt16BigEndian(packet.AsSpan(Header.Type)) is not (MessageType.Ping or MessageType.Pong or MessageType.Meet)) return;
        int rumours = Math.Min(ReadUInt16BigEndian(packet.AsSpan(Header.GossipCount)), (packet.Length - Header.Bytes) / Wire.Rumour.Bytes);
        for (int index = 0; index < rumours; index++)
        {
            Confine(packet.AsSpan(Header.Bytes + index * Wire.Rumour.Bytes), Wire.Rumour.Ip, Wire.Rumour.MainPort, Wire.Rumour.OtherPort, Wire.Rumour.BusPort);
        }
    }

    private static void WriteText(Span<byte> field, string text)
    {
        field.Clear();
        Encoding.ASCII.GetBytes(text, field);
    }

    private void Confine(Span<byte> bytes, int ipAt, params int[] portsAt)
    {
        WriteText(bytes.Slice(ipAt, IpBytes), Loopback);
        foreach (int at in portsAt) WriteUInt16BigEndian(bytes[at..], (ushort)peerPort);
    }

    private byte[] Write(PacketWriter writer, ClusterNode myself)
    {
        MessageType type = random.Next(3) == 0 ? MessageType.Ping : random.Choose(Enum.GetValues<MessageType>());
        var flags = (MessageFlags)random.Choose(0, 0, 1, 2);
        byte[] packet = type switch
        {
            MessageType.Ping or MessageType.Pong or MessageType.Meet => writer.Heartbeat(type, NewHeartbeat(), flags),
            MessageType.Fail => writer.Failure(myself),
            MessageType.Update => writer.Correction(myself),
            MessageType.Publish or MessageType.ShardPublish or MessageType.Module => writer.Message(type, "news"u8, new byte[random.Next(20)]),
            _ => writer.Signal(type, flags),
        };
        if (type is MessageType.Fail or MessageType.Update) WriteId(packet, Header.Bytes + (type == MessageType.Update ? Update.NodeId : 0));
        return packet;
    }

    private Heartbeat NewHeartbeat()
    {
        var heartbeat = new Heartbeat { Hostname = random.Choose("", "node.invalid"), Nickname = random.Choose("", "nick"), ShardId = random.Choose([null, .. Ids]) };
        for (int left = random.Next(4); left > 0; left--)
        {
            NodeFlags flags = random.Choose(NodeFlags.Primary, NodeFlags.Replica) | random.Choose(NodeFlags.None, NodeFlags.Suspected, NodeFlags.Failed);
            heartbeat.Rumours.Add(new Rumour(random.Choose(Ids), flags, new NodeAddress(Loopback, peerPort, 0, peerPort), 0, random.NextInt64(1L << 42)));
        }
        // Never the first primary, so that somebody is always left whom the node believes.
        if (random.Next(20) == 0) heartbeat.Forgotten.Add((Ids[random.Choose(0, 2, 3, 4)], random.Choose(0, 60)));
        return heartbeat;
    }

    private byte[] Impersonate(byte[] packet, long epoch)
    {
        long NearbyEpoch() => Math.Clamp(epoch + random.Next(-2, 3), 0, Packet.HighestEpoch);
        WriteId(packet, Header.Sender);
        bool isReplica = random.Next(3) == 0;
        WriteText(packet.AsSpan(Header.PrimaryId, NodeNames.IdLength), isReplica ? random.Choose(Ids) : "");
        WriteUInt16BigEndian(packet.AsSpan(Header.NodeFlags), (ushort)(isReplica ? NodeFlags.Replica : NodeFlags.Primary));
        WriteInt64BigEndian(packet.AsSpan(Header.CurrentEpoch), NearbyEpoch());
        WriteInt64BigEndian(packet.AsSpan(Header.ConfigEpoch), NearbyEpoch());
        if (PacketWriter.TypeOf(packet) == MessageType.Update) WriteInt64BigEndian(packet.AsSpan(Header.Bytes), NearbyEpoch());
        // Some keep the slots of the node's own shard, which the winner of a failover claims.
        if (random.Next(8) == 0) return packet;
        Span<byte> slots = packet.AsSpan(Header.Slots, SlotSet.ByteCount);
        slots.Clear();
        slots.Slice(128 * random.Next(15), 128 * random.Next(3)).Fill(0xFF);
        return packet;
    }

    private void WriteId(byte[] packet, int at) => WriteText(packet.AsSpan(at, NodeNames.IdLength), random.Choose(Ids));

    /// <summary>Any bits are valid in the slots, which are most of a packet, so it damages the other parts.</summary>
    private byte[] Damage(byte[] packet)
    {
        (int start, int end) = random.Choose((0, Header.Slots), (Header.PrimaryId, Header.Bytes), (Header.Bytes - 8, packet.Length), (Header.Bytes - 8, packet.Length));
        byte[] damaged = [.. packet[..start], .. random.Mutate(packet[start..end]), .. packet[end..]];
        // A wrong length hides all other damage, so it is mostly put right.
        if (random.Next(8) != 0) WriteInt32BigEndian(damaged.AsSpan(Header.Length), damaged.Length);
        return damaged[..(int)Math.Clamp(ReadUInt32BigEndian(damaged.AsSpan(Header.Length)), Packet.PrefixBytes, damaged.Length)];
    }
}
