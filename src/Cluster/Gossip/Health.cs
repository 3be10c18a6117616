namespace Threaded.Cluster.Gossip;

/// <summary>Decides whether this node serves keys: it must be with the majority and, by default, every slot must have a working owner.</summary>
internal sealed class Health(Topology topology, ClusterSettings settings, ClusterClock clock, ServerLog log)
{
    private const long ShortestRejoinDelayMs = 500, LongestRejoinDelayMs = 5000;
    private const long RestartDelayMs = 2000;

    private bool _hasMetMajority;
    private long _firstUpdateMs;

    // A primary that was away may have been replaced. It takes no writes until it has had time to hear of that.
    private long _quarantinedUntilMs;

    public void Update()
    {
        bool isUp = IsWithMajority() && IsCovered() && (topology.IsUp || !topology.Myself.IsPrimary || clock.NowMs >= _quarantinedUntilMs);
        if (isUp == topology.IsUp) return;
        log.Write(isUp ? LogLevel.Notice : LogLevel.Warning, $"Cluster state changed: {(isUp ? "ok" : "fail")}");
        topology.IsUp = isUp;
        topology.NeedsReconciling = true;
    }

    private bool IsCovered() =>
        !settings.RequireFullCoverage.Value || topology.Nodes.Where(node => !node.Has(NodeFlags.Failed)).Sum(node => node.Slots.Count) == HashSlot.Count;

    private bool IsWithMajority()
    {
        if (_firstUpdateMs == 0)
        {
            _firstUpdateMs = clock.NowMs;
            _hasMetMajority = topology.Nodes.Count == 1;
            if (!_hasMetMajority) _quarantinedUntilMs = _firstUpdateMs + RestartDelayMs;
        }
        if (topology.VoterCount == 0) return false;

        // After a restart, nobody is suspected yet, which does not mean that anybody is there.
        _hasMetMajority = _hasMetMajority || IsMajority(node => node.HeardMs != 0);
        if (!_hasMetMajority && topology.Myself.IsPrimary) return false;
        if (IsMajority(node => !node.Has(NodeFlags.Failing))) return true;
        _quarantinedUntilMs = clock.NowMs + Math.Clamp(settings.TimeoutMs, ShortestRejoinDelayMs, LongestRejoinDelayMs);
        return false;
    }

    private bool IsMajority(Func<ClusterNode, bool> counts) => topology.Nodes.Count(node => node.IsVoter && (node == topology.Myself || counts(node))) >= topology.Majority;
}
