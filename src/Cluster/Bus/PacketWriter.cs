using System.Text;
using static System.Buffers.Binary.BinaryPrimitives;
using static Threaded.Cluster.Bus.Wire;

namespace Threaded.Cluster.Bus;

/// <summary>Makes packets, each headed by this node's present state.</summary>
internal sealed class PacketWriter(Topology topology, ClusterSettings settings, BusSecurity security, ReplicationDriver replication)
{
    public static MessageType TypeOf(byte[] packet) => (MessageType)ReadUInt16BigEndian(packet.AsSpan(Header.Type));

    /// <summary>A packet that is all header.</summary>
    public byte[] Signal(MessageType type, MessageFlags flags = MessageFlags.None) => Start(type, 0, flags, out _);

    public byte[] Failure(ClusterNode failed)
    {
        byte[] packet = Start(MessageType.Fail, NodeNames.IdLength, MessageFlags.None, out Span<byte> body);
        WriteText(body, failed.Id);
        return packet;
    }

    public byte[] Correction(ClusterNode owner)
    {
        byte[] packet = Start(MessageType.Update, Update.Bytes, MessageFlags.None, out Span<byte> body);
        WriteInt64BigEndian(body, owner.ConfigEpoch);
        WriteText(body[Update.NodeId..], owner.Id);
        for (int index = 0; index < SlotSet.ByteCount; index++) body[Update.Slots + index] = (byte)(owner.Slots.Bitmap[index] & ~owner.Disowned.Bitmap[index]);
        return packet;
    }

    public byte[] Message(MessageType type, ReadOnlySpan<byte> channel, ReadOnlySpan<byte> message)
    {
        byte[] packet = Start(type, checked(Publish.Channel + channel.Length + message.Length), MessageFlags.None, out Span<byte> body);
        WriteInt32BigEndian(body, channel.Length);
        WriteInt32BigEndian(body[Publish.MessageLength..], message.Length);
        channel.CopyTo(body[Publish.Channel..]);
        message.CopyTo(body[(Publish.Channel + channel.Length)..]);
        return packet;
    }

    public byte[] Heartbeat(MessageType type, Heartbeat content, MessageFlags flags)
    {
        List<byte[]> extensions = [.. content.Forgotten.Select(entry => Forgotten(entry.Id, entry.BanSeconds))];
        if (content.Hostname.Length > 0) extensions.Add(TextExtension(ExtensionType.Hostname, content.Hostname, zerosAfter: 1));
        if (content.Nickname.Length > 0) extensions.Add(TextExtension(ExtensionType.Nickname, content.Nickname, zerosAfter: 1));
        if (content.ShardId is not null) extensions.Add(TextExtension(ExtensionType.ShardId, content.ShardId, zerosAfter: 0));
        if (extensions.Count > 0) flags |= MessageFlags.HasExtensions;

        byte[] packet = Start(type, content.Rumours.Count * Wire.Rumour.Bytes + extensions.Sum(extension => extension.Length), flags, out Span<byte> rest);
        Write16(packet, Header.GossipCount, content.Rumours.Count);
        Write16(packet, Header.ExtensionCount, extensions.Count);
        foreach (Rumour rumour in content.Rumours)
        {
            WriteRumour(rest, rumour);
            rest = rest[Wire.Rumour.Bytes..];
        }
        foreach (byte[] extension in extensions)
        {
            extension.CopyTo(rest);
            rest = rest[extension.Length..];
        }
        return packet;
    }

    private static void WriteText(Span<byte> field, string text) => Encoding.ASCII.GetBytes(text, field);

    private static void Write16(Span<byte> bytes, int offset, int value) => WriteUInt16BigEndian(bytes[offset..], (ushort)value);

    private static byte[] TextExtension(ExtensionType type, string text, int zerosAfter)
    {
        var extension = new byte[(Extension.Data + text.Length + zerosAfter + Extension.Alignment - 1) & -Extension.Alignment];
        WriteInt32BigEndian(extension, extension.Length);
        Write16(extension, Extension.Type, (int)type);
        WriteText(extension.AsSpan(Extension.Data), text);
        return extension;
    }

    private static byte[] Forgotten(string id, long banSeconds)
    {
        byte[] extension = TextExtension(ExtensionType.ForgottenNode, id, zerosAfter: sizeof(long));
        WriteInt64BigEndian(extension.AsSpan(Extension.Data + id.Length), banSeconds);
        return extension;
    }

    private void WriteRumour(Span<byte> entry, Rumour rumour)
    {
        WriteText(entry, rumour.Id);
        WriteUInt32BigEndian(entry[Wire.Rumour.PingSeconds..], (uint)(rumour.PingSentUnixMs / 1000));
        WriteUInt32BigEndian(entry[Wire.Rumour.PongSeconds..], (uint)(rumour.PongReceivedUnixMs / 1000));
        WriteText(entry[Wire.Rumour.Ip..], rumour.Address.Ip);
        Write16(entry, Wire.Rumour.MainPort, rumour.Address.Port(security.UsesTls));
        Write16(entry, Wire.Rumour.OtherPort, rumour.Address.Port(!security.UsesTls));
        Write16(entry, Wire.Rumour.BusPort, rumour.Address.BusPort);
        Write16(entry, Wire.Rumour.Flags, (int)rumour.Flags);
    }

    private byte[] Start(MessageType type, int bodyBytes, MessageFlags flags, out Span<byte> body)
    {
        ClusterNode myself = topology.Myself;
        var packet = new byte[checked(Header.Bytes + bodyBytes)];
        Span<byte> header = packet;
        body = header[Header.Bytes..];
        Signature.CopyTo(header);
        WriteInt32BigEndian(header[Header.Length..], packet.Length);
        Write16(header, Header.Version, Wire.Version);
        Write16(header, Header.Type, (int)type);
        WriteInt64BigEndian(header[Header.CurrentEpoch..], topology.CurrentEpoch);
        WriteInt64BigEndian(header[Header.ConfigEpoch..], myself.ShardPrimary.ConfigEpoch);
        WriteInt64BigEndian(header[Header.Offset..], replication.Offset);
        WriteText(header[Header.Sender..], myself.Id);
        myself.ShardPrimary.Slots.Bitmap.CopyTo(header[Header.Slots..]);
        WriteText(header[Header.PrimaryId..], myself.Primary?.Id ?? "");
        WriteText(header[Header.Ip..], settings.AnnounceIp.Value);
        Write16(header, Header.MainPort, myself.Address.Port(security.UsesTls));
        Write16(header, Header.OtherPort, myself.Address.Port(!security.UsesTls));
        Write16(header, Header.BusPort, myself.Address.BusPort);
        Write16(header, Header.NodeFlags, (int)myself.Flags);
        header[Header.IsDown] = (byte)(topology.IsUp ? 0 : 1);
        header[Header.MessageFlags] = (byte)flags;
        return packet;
    }
}
