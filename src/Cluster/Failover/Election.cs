namespace Threaded.Cluster.Failover;

/// <summary>A replica's bid to replace its primary: it waits for its turn, asks the primaries for votes in a new epoch, and takes over with a majority.</summary>
internal sealed class Election(
    Topology topology, Links links, PacketWriter writer, Pinger pinger, Epochs epochs, Roles roles, ManualFailover manualFailover, ReplicationDriver replication,
    ClusterSettings settings, ClusterClock clock, ServerLog log)
{
    /// <summary>Time for the news of the failure to reach the voters. As much again is added at random, to keep replicas apart.</summary>
    private const int BaseDelayMs = 500;
    private const int DelayPerRankMs = 1000;
    private const long ShortestBallotMs = 2000;

    private Bid? _bid;
    private bool _hasReportedStaleData;

    private long BallotMs => Math.Max(2 * settings.TimeoutMs, ShortestBallotMs);

    public void OnVote(ClusterNode voter, long epoch)
    {
        if (_bid is { Epoch: > 0 } bid && voter.IsVoter && epoch >= bid.Epoch) bid.Voters.Add(voter);
    }

    public void Advance()
    {
        if (topology.Myself.Primary is not { Slots.Count: > 0 } primary)
        {
            _bid = null;
            return;
        }
        int? request = manualFailover.MayStand() ? manualFailover.RequestNumber : null;
        if (request is null && !MayReplaceFailed(primary)) return;

        // Voters refuse a second bid against one primary for a ballot's time, so an earlier retry would be in vain.
        if (_bid is not { } bid || bid.Primary != primary || bid.ManualRequest != request || clock.Since(bid.OpensMs) > 2 * BallotMs) _bid = bid = Schedule(primary, request);
        if (bid.Epoch == 0 && request is null) FallBehindFresherReplicas(bid);
        if (clock.NowMs < bid.OpensMs || clock.Since(bid.OpensMs) > BallotMs) return;
        if (bid.Epoch == 0) AskForVotes(bid);
        if (bid.Voters.Count < topology.Majority) return;

        log.Notice($"Failover election won: I'm the new master, with configEpoch {bid.Epoch}.");
        _bid = null;
        roles.TakeOver(bid.Epoch);
    }

    private bool MayReplaceFailed(ClusterNode primary)
    {
        if (!primary.Has(NodeFlags.Failed) || settings.ReplicaNoFailover.Value) return _hasReportedStaleData = false;
        long factor = settings.ReplicaValidityFactor.Value;
        // One node timeout of the silence went into noticing the failure.
        if (factor == 0 || replication.SilenceMs(primary) <= replication.PingPeriodMs + settings.TimeoutMs * (factor + 1)) return true;
        if (!_hasReportedStaleData) log.Warning("Currently unable to failover: this replica's data is too old. See 'cluster-replica-validity-factor'.");
        _hasReportedStaleData = true;
        return false;
    }

    private Bid Schedule(ClusterNode primary, int? manualRequest)
    {
        var bid = new Bid(primary, manualRequest) { OpensMs = clock.NowMs };
        if (manualRequest is null)
        {
            bid.OpensMs += BaseDelayMs + Random.Shared.Next(BaseDelayMs);
            FallBehindFresherReplicas(bid);
        }
        log.Notice($"Start of election delayed for {Math.Max(0, -clock.Since(bid.OpensMs))} milliseconds (rank #{bid.Rank}, offset {replication.Offset}).");
        pinger.Announce(primary.Replicas.Where(replica => replica != topology.Myself));
        return bid;
    }

    // The replica with the most data goes first.
    private void FallBehindFresherReplicas(Bid bid)
    {
        long offset = replication.Offset;
        int rank = bid.Primary.Replicas.Count(other => other != topology.Myself && !other.Has(NodeFlags.NoFailover) && other.ReplicationOffset > offset);
        if (rank <= bid.Rank) return;
        bid.OpensMs += (long)(rank - bid.Rank) * DelayPerRankMs;
        bid.Rank = rank;
    }

    private void AskForVotes(Bid bid)
    {
        bid.Epoch = epochs.Next();
        log.Notice($"Starting a failover election for epoch {bid.Epoch}.");
        links.Broadcast(writer.Signal(MessageType.VoteRequest, bid.ManualRequest is null ? MessageFlags.None : MessageFlags.ForceVote));
    }

    private sealed record Bid(ClusterNode Primary, int? ManualRequest)
    {
        public long OpensMs { get; set; }

        public int Rank { get; set; }

        /// <summary>Zero until votes have been asked for.</summary>
        public long Epoch { get; set; }

        public HashSet<ClusterNode> Voters { get; } = [];
    }
}
