namespace Threaded.Cluster.Failover;

/// <summary>
/// CLUSTER FAILOVER, on both sides. The primary stops its writes and reports its final offset; the replica stands for
/// election once it has reached that, so no acknowledged write is lost.
/// </summary>
internal sealed class ManualFailover(Topology topology, Links links, PacketWriter writer, Pinger pinger, ReplicationDriver replication, ClusterClock clock, ServerLog log)
{
    private const long TimeLimitMs = 5000;

    // The replica's time limit began earlier, but its victory still has to travel here.
    private const long PauseLimitMs = 2 * TimeLimitMs;

    private long _endsMs;
    private long? _finalOffset;
    private bool _mayStand;

    /// <summary>On the primary: the replica that is taking over.</summary>
    private ClusterNode? _successor;
    private bool _hasPaused;

    /// <summary>Tells one request on this replica from the next.</summary>
    public int RequestNumber { get; private set; }

    public bool WantsPause => _successor is not null;

    /// <summary>Asks the primary to pause or, if <paramref name="force"/>, goes ahead without it.</summary>
    public void Begin(bool force)
    {
        End();
        RequestNumber++;
        _endsMs = clock.NowMs + TimeLimitMs;
        _mayStand = force;
        if (!force) links.Send(topology.Myself.Primary!.Outbound, writer.Signal(MessageType.ManualFailoverStart));
    }

    public void End()
    {
        if (WantsPause) topology.NeedsReconciling = true;
        (_endsMs, _finalOffset, _mayStand, _successor, _hasPaused) = (0, null, false, null, false);
    }

    /// <summary>Whether this replica should stand for election although its primary has not failed.</summary>
    public bool MayStand()
    {
        if (_endsMs != 0 && clock.NowMs > _endsMs) return false;
        if (_mayStand || _finalOffset is not { } offset || !replication.HasReached(topology.Myself.Primary, offset)) return _mayStand;
        log.Notice("All master replication stream processed, manual failover can start.");
        return _mayStand = true;
    }

    public void OnAskedToPause(ClusterNode replica)
    {
        if (replica.Primary != topology.Myself || !topology.Myself.IsPrimary) return;
        End();
        log.Notice($"Manual failover requested by replica {replica}.");
        (_successor, _endsMs) = (replica, clock.NowMs + PauseLimitMs);
        topology.NeedsReconciling = true;
    }

    /// <summary>No write runs from now on.</summary>
    public void OnWritesStopped()
    {
        _hasPaused = true;
        ReportFinalOffset();
    }

    public void OnPaused(ClusterNode sender, long offset)
    {
        if (_endsMs == 0 || sender != topology.Myself.Primary || _finalOffset is not null) return;
        log.Notice($"Received replication offset for paused master manual failover: {offset}");
        _finalOffset = offset;
    }

    public void Tick()
    {
        if (_endsMs != 0 && clock.NowMs > _endsMs)
        {
            log.Warning("Manual failover timed out.");
            End();
        }
        if (_hasPaused) ReportFinalOffset();
    }

    private void ReportFinalOffset() => pinger.Ping(_successor!, MessageFlags.Paused);
}
