namespace Threaded.Cluster.Failover;

/// <summary>A primary's side of an election. It votes once in an epoch, so at most one replica can win it.</summary>
internal sealed class Voting(Topology topology, Links links, PacketWriter writer, ClusterSettings settings, ClusterClock clock, ServerLog log)
{
    public void Consider(ClusterNode candidate, in Packet request)
    {
        if (!topology.Myself.IsVoter) return;
        if (Objection(candidate, request) is { } objection)
        {
            log.Warning($"Failover auth denied to {candidate}: {objection}");
            return;
        }
        topology.LastVoteEpoch = topology.CurrentEpoch;
        topology.ChangedBindingly();
        candidate.Primary!.VotedAgainstMs = clock.NowMs;
        links.Send(candidate.Outbound, writer.Signal(MessageType.Vote));
        log.Notice($"Failover auth granted to {candidate} for epoch {topology.CurrentEpoch}");
    }

    private string? Objection(ClusterNode candidate, in Packet request)
    {
        if (request.CurrentEpoch < topology.CurrentEpoch) return $"its epoch {request.CurrentEpoch} is over";
        if (topology.LastVoteEpoch >= topology.CurrentEpoch) return $"already voted for epoch {topology.LastVoteEpoch}";
        if (candidate.Primary is not { } primary) return "it is not a replica of a known master";
        if (!request.Flags.HasFlag(MessageFlags.ForceVote))
        {
            if (!primary.Has(NodeFlags.Failed)) return "its master is up";
            if (clock.Since(primary.VotedAgainstMs) < 2 * settings.TimeoutMs) return "a replica of its master has just had the vote";
        }
        foreach (int slot in SlotSet.SlotsIn(request.Slots))
        {
            if (topology.OwnerOf(slot)?.ConfigEpoch > request.ConfigEpoch) return $"its claim to slot {slot} is out of date";
        }
        return null;
    }
}
