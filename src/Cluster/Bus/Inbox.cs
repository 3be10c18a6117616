using Threaded.Io;

namespace Threaded.Cluster.Bus;

/// <summary>Cuts what a link receives into packets, and hands each to the part that deals with its type.</summary>
internal sealed class Inbox(
    ServerContext server, Topology topology, ClusterClock clock, Links links, BusSecurity security, BusStatistics statistics, Epochs epochs,
    HeartbeatReceiver heartbeats, SlotClaims claims, FailureDetector failures, Voting voting, Election election, ManualFailover manualFailover, MessageRelay relay)
{
    /// <summary>Packets of this type are ignored. Only DEBUG sets it.</summary>
    public MessageType? DroppedType { get; set; }

    public void Read(BusLink link)
    {
        Connection connection = link.Connection!;
        try
        {
            while (!link.IsClosed && connection.Input.Length >= Packet.PrefixBytes)
            {
                int length = Packet.LengthOf(connection.Input.Unread, longestMessageBytes: 2L * server.Settings.MaxStringBytes);
                if (connection.Input.Length < length) break;
                var packet = new Packet(connection.Input.Unread[..length], security.UsesTls);
                lock (topology.Lock) Handle(link, packet);
                connection.Input.Consume(length);
            }
            if (!connection.InputEnded) return;
            server.Log.Write(connection.IsHandshaking ? LogLevel.Verbose : LogLevel.Debug, $"The cluster link with {link.RemoteIp} ended: {connection.FailureReason ?? "closed by the peer"}");
        }
        catch (InvalidDataException failure)
        {
            server.Log.Warning($"Closing the cluster link with {link.RemoteIp}, which sent a malformed packet: {failure.Message}.");
        }
        catch (Exception failure)
        {
            server.Log.Warning($"Internal error on the cluster link with {link.RemoteIp}: {failure}");
        }
        lock (topology.Lock) links.Close(link);
    }

    private void Handle(BusLink link, in Packet packet)
    {
        statistics.CountReceived(packet.Type);
        if (link.IsClosed || packet.Type == DroppedType) return;
        link.HeardMs = clock.NowMs;
        ClusterNode? known = packet.Heartbeat is null ? topology.Find(packet.SenderId) : heartbeats.Greet(link, packet);
        if (known is not { } sender || sender.Has(NodeFlags.Myself | NodeFlags.Handshake)) return;

        if (link.Node is null) links.Identify(link, sender);
        sender.HeardMs = clock.NowMs;
        sender.ReplicationOffset = packet.ReplicationOffset;
        epochs.Observe(packet.CurrentEpoch);
        if (packet.Flags.HasFlag(MessageFlags.Paused)) manualFailover.OnPaused(sender, packet.ReplicationOffset);
        switch (packet.Type)
        {
            case MessageType.Ping or MessageType.Pong or MessageType.Meet: heartbeats.Learn(link, sender, packet); break;
            case MessageType.Fail: failures.OnVerdict(sender, packet.SubjectId); break;
            case MessageType.Update: claims.OnCorrection(packet); break;
            case MessageType.VoteRequest: voting.Consider(sender, packet); break;
            case MessageType.Vote: election.OnVote(sender, packet.CurrentEpoch); break;
            case MessageType.ManualFailoverStart: manualFailover.OnAskedToPause(sender); break;
            case MessageType.Publish or MessageType.ShardPublish: relay.Deliver(packet); break;
        }
    }
}
