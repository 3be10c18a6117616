namespace Threaded.Cluster.Gossip;

/// <summary>Suspects a node that does not answer, and declares it failed once a majority of the primaries does so too.</summary>
internal sealed class FailureDetector(Topology topology, Links links, PacketWriter writer, Pinger pinger, ClusterSettings settings, ClusterClock clock, ServerLog log)
{
    private long ReportLifeMs => 2 * settings.TimeoutMs;

    /// <summary>How long a failed primary's replicas have to replace it, even if it is back.</summary>
    private long VerdictLifeMs => 2 * settings.TimeoutMs;

    public void Tick()
    {
        foreach (ClusterNode node in topology.Peers)
        {
            // Any packet shows life, since a pong can be stuck behind a flood of messages.
            if (node.PingSentMs == 0 || node.Has(NodeFlags.Failing) || clock.Since(Math.Max(node.PingSentMs, node.HeardMs)) <= settings.TimeoutMs) continue;
            log.Verbose($"Node {node} does not answer.");
            node.Set(NodeFlags.Suspected, true);
            Judge(node);
            if (node.Has(NodeFlags.Suspected) && node.IsVoter && topology.Myself.IsVoter) pinger.Announce(topology.Peers.Where(peer => peer.IsVoter && peer != node));
        }
    }

    public int CountReports(ClusterNode node)
    {
        foreach ((ClusterNode reporter, long timeMs) in node.FailureReports)
        {
            if (!reporter.IsVoter || clock.Since(timeMs) > ReportLifeMs) node.FailureReports.Remove(reporter);
        }
        return node.FailureReports.Count;
    }

    public void OnReport(ClusterNode reporter, ClusterNode node, bool isFailing)
    {
        if (!isFailing || !reporter.IsVoter)
        {
            if (node.FailureReports.Remove(reporter)) log.Verbose($"Node {reporter} reported node {node} is back online.");
            return;
        }
        if (!node.FailureReports.ContainsKey(reporter)) log.Verbose($"Node {reporter} reported node {node} as not reachable.");
        node.FailureReports[reporter] = clock.NowMs;
        Judge(node);
    }

    /// <summary>Another node has seen the majority.</summary>
    public void OnVerdict(ClusterNode sender, string failedId)
    {
        if (topology.Find(failedId) is not { } node || node.Has(NodeFlags.Failed | NodeFlags.Myself)) return;
        log.Notice($"FAIL message received from {sender} about {node}");
        MarkFailed(node);
    }

    public void OnAnswered(ClusterNode node)
    {
        node.Set(NodeFlags.Suspected, false);
        if (!node.Has(NodeFlags.Failed) || (node.IsVoter && clock.Since(node.FailedMs) <= VerdictLifeMs)) return;
        log.Notice($"Clear FAIL state for node {node}: it is reachable again.");
        node.Set(NodeFlags.Failed, false);
        topology.Changed();
    }

    private void Judge(ClusterNode node)
    {
        if (!node.Has(NodeFlags.Suspected) || CountReports(node) + (topology.Myself.IsVoter ? 1 : 0) < topology.Majority) return;
        log.Notice($"Marking node {node} as failing (quorum reached).");
        MarkFailed(node);
        links.Broadcast(writer.Failure(node));
    }

    private void MarkFailed(ClusterNode node)
    {
        node.Set(NodeFlags.Suspected, false);
        node.Set(NodeFlags.Failed, true);
        node.FailedMs = clock.NowMs;
        topology.Changed();
    }
}
