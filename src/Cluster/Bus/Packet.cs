using System.Text;
using static System.Buffers.Binary.BinaryPrimitives;
using static Threaded.Cluster.Bus.Wire;

namespace Threaded.Cluster.Bus;

/// <summary>Reads one received packet. Whatever is malformed throws an <see cref="InvalidDataException"/>.</summary>
internal readonly ref struct Packet
{
    /// <summary>Room for the most rumours that a heartbeat can count, and its extensions.</summary>
    public const int LongestControlPacket = 8 * 1024 * 1024;

    /// <summary>This much of a packet tells its length and type.</summary>
    public const int PrefixBytes = Header.GossipCount;

    /// <summary>Epochs are incremented, so one near the top of the range would wrap.</summary>
    public const long HighestEpoch = long.MaxValue / 2;

    private readonly ReadOnlySpan<byte> _bytes;

    /// <summary>Checks all of it, so that nothing is believed of a packet that is wrong anywhere.</summary>
    /// <param name="bytes">As many as <see cref="LengthOf"/> says.</param>
    public Packet(ReadOnlySpan<byte> bytes, bool busUsesTls)
    {
        _bytes = bytes;
        SenderId = Id(bytes[Header.Sender..]);
        PrimaryId = bytes[Header.PrimaryId] == 0 ? null : Id(bytes[Header.PrimaryId..]);
        Require(PrimaryId != SenderId, "the sender is its own master");
        CurrentEpoch = Epoch(bytes[Header.CurrentEpoch..]);
        ConfigEpoch = Epoch(bytes[Header.ConfigEpoch..]);
        Address = NodeAddress.Of(Host(bytes[Header.Ip..]), UInt16At(Header.MainPort), UInt16At(Header.OtherPort), UInt16At(Header.BusPort), busUsesTls);
        switch (Type)
        {
            case MessageType.Ping or MessageType.Pong or MessageType.Meet:
                Heartbeat = ReadHeartbeat(busUsesTls);
                break;
            case MessageType.Fail:
                RequireBody(NodeNames.IdLength);
                SubjectId = Id(Body);
                break;
            case MessageType.Update:
                RequireBody(Update.Bytes);
                SubjectId = Id(Body[Update.NodeId..]);
                SubjectEpoch = Epoch(Body);
                break;
            case MessageType.Publish or MessageType.ShardPublish:
                Require(Body.Length >= Publish.Channel, "a message has no lengths");
                RequireBody((long)Publish.Channel + ReadUInt32BigEndian(Body) + ReadUInt32BigEndian(Body[Publish.MessageLength..]));
                break;
            case MessageType.VoteRequest or MessageType.Vote or MessageType.ManualFailoverStart:
                RequireBody(0);
                break;
        }
    }

    public MessageType Type => (MessageType)UInt16At(Header.Type);

    public MessageFlags Flags => (MessageFlags)_bytes[Header.MessageFlags];

    public string SenderId { get; }

    public NodeFlags SenderFlags => (NodeFlags)UInt16At(Header.NodeFlags);

    /// <summary>Null if the sender is a primary.</summary>
    public string? PrimaryId { get; }

    /// <summary>Its IP address is empty unless the sender announces one.</summary>
    public NodeAddress Address { get; }

    public long CurrentEpoch { get; }

    /// <summary>A replica sends its primary's, as it does with <see cref="Slots"/>.</summary>
    public long ConfigEpoch { get; }

    public ReadOnlySpan<byte> Slots => _bytes.Slice(Header.Slots, SlotSet.ByteCount);

    public long ReplicationOffset => ReadInt64BigEndian(_bytes[Header.Offset..]);

    /// <summary>For PING, PONG and MEET.</summary>
    public Heartbeat? Heartbeat { get; }

    /// <summary>The node that a FAIL or an UPDATE is about.</summary>
    public string SubjectId { get; } = "";

    public long SubjectEpoch { get; }

    public ReadOnlySpan<byte> SubjectSlots => Body[Update.Slots..];

    public ReadOnlySpan<byte> Channel => Body.Slice(Publish.Channel, ReadInt32BigEndian(Body));

    public ReadOnlySpan<byte> Message => Body[(Publish.Channel + Channel.Length)..];

    private ReadOnlySpan<byte> Body => _bytes[Header.Bytes..];

    /// <summary>The length of the packet that starts with these <see cref="PrefixBytes"/>.</summary>
    public static int LengthOf(ReadOnlySpan<byte> prefix, long longestMessageBytes)
    {
        Require(prefix.StartsWith(Signature), "wrong signature");
        Require(ReadUInt16BigEndian(prefix[Header.Version..]) == Wire.Version, "unknown protocol version");
        bool carriesData = (MessageType)ReadUInt16BigEndian(prefix[Header.Type..]) is MessageType.Publish or MessageType.ShardPublish or MessageType.Module;
        long length = ReadUInt32BigEndian(prefix[Header.Length..]);
        Require(length >= Header.Bytes && length <= Math.Min(Array.MaxLength, LongestControlPacket + (carriesData ? longestMessageBytes : 0)), "impossible length");
        return (int)length;
    }

    private static void Require(bool condition, string otherwise)
    {
        if (!condition) throw new InvalidDataException(otherwise);
    }

    private static string Text(ReadOnlySpan<byte> field) => Encoding.Latin1.GetString(field.IndexOf((byte)0) is >= 0 and var end ? field[..end] : field);

    private static string Checked(string text, Func<string, bool> isValid, string otherwise) => isValid(text) ? text : throw new InvalidDataException(otherwise);

    private static string Id(ReadOnlySpan<byte> from) => Checked(Text(from[..Math.Min(from.Length, NodeNames.IdLength)]), NodeNames.IsId, "invalid node ID");

    private static string Host(ReadOnlySpan<byte> from) => Checked(Text(from[..IpBytes]), NodeNames.IsHost, "invalid address");

    private static long Epoch(ReadOnlySpan<byte> from) => ReadInt64BigEndian(from) is >= 0 and <= HighestEpoch and var epoch ? epoch : throw new InvalidDataException("invalid epoch");

    private static Rumour ReadRumour(ReadOnlySpan<byte> entry, bool busUsesTls) => new(
        Id(entry),
        (NodeFlags)ReadUInt16BigEndian(entry[Wire.Rumour.Flags..]),
        NodeAddress.Of(
            Host(entry[Wire.Rumour.Ip..]), ReadUInt16BigEndian(entry[Wire.Rumour.MainPort..]), ReadUInt16BigEndian(entry[Wire.Rumour.OtherPort..]),
            ReadUInt16BigEndian(entry[Wire.Rumour.BusPort..]), busUsesTls),
        ReadUInt32BigEndian(entry[Wire.Rumour.PingSeconds..]) * 1000L,
        ReadUInt32BigEndian(entry[Wire.Rumour.PongSeconds..]) * 1000L);

    private static void ReadExtension(Heartbeat heartbeat, ExtensionType type, ReadOnlySpan<byte> data)
    {
        switch (type)
        {
            case ExtensionType.Hostname:
                heartbeat.Hostname = Checked(Text(data), NodeNames.IsHostname, "invalid hostname");
                break;
            case ExtensionType.Nickname:
                // Redis allows names here that would break nodes.conf.
                if (NodeNames.IsNickname(Text(data))) heartbeat.Nickname = Text(data);
                break;
            case ExtensionType.ShardId:
                heartbeat.ShardId = Id(data);
                break;
            case ExtensionType.ForgottenNode:
                Require(data.Length >= NodeNames.IdLength + sizeof(long), "a forgotten node is cut short");
                heartbeat.Forgotten.Add((Id(data), ReadInt64BigEndian(data[NodeNames.IdLength..])));
                break;
        }
    }

    private int UInt16At(int offset) => ReadUInt16BigEndian(_bytes[offset..]);

    private void RequireBody(long length) => Require(Body.Length == length, "the length does not fit the type");

    private Heartbeat ReadHeartbeat(bool busUsesTls)
    {
        var heartbeat = new Heartbeat();
        ReadOnlySpan<byte> rest = Body;
        for (int left = UInt16At(Header.GossipCount); left > 0; left--, rest = rest[Wire.Rumour.Bytes..])
        {
            Require(rest.Length >= Wire.Rumour.Bytes, "the gossip is cut short");
            heartbeat.Rumours.Add(ReadRumour(rest, busUsesTls));
        }
        for (int left = Flags.HasFlag(MessageFlags.HasExtensions) ? UInt16At(Header.ExtensionCount) : 0; left > 0; left--)
        {
            int length = rest.Length >= Extension.Data ? ReadInt32BigEndian(rest) : 0;
            Require(length >= Extension.Data && length <= rest.Length && length % Extension.Alignment == 0, "an extension has a wrong length");
            ReadExtension(heartbeat, (ExtensionType)ReadUInt16BigEndian(rest[Extension.Type..]), rest[Extension.Data..length]);
            rest = rest[length..];
        }
        Require(rest.IsEmpty, "bytes are left over");
        return heartbeat;
    }
}
