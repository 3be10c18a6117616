namespace Threaded.Cluster.Nodes;

/// <summary>Keeps what this node says of itself in step with its settings.</summary>
internal sealed class Identity(Topology topology, ClusterSettings settings, NetworkSettings network, BusSecurity security, ServerLog log)
{
    private string _announcedIp = "";

    /// <summary>The port that the bus listens on.</summary>
    public int BusPort { get; set; }

    public void Refresh()
    {
        ClusterNode myself = topology.Myself;
        string announcedIp = settings.AnnounceIp.Value;
        var address = new NodeAddress(
            announcedIp.Length > 0 || _announcedIp.Length > 0 ? announcedIp : myself.Address.Ip,
            Either(settings.AnnouncePort.Value, network.Port.Value),
            Either(settings.AnnounceTlsPort.Value, security.TlsPort),
            Either(settings.AnnounceBusPort.Value, BusPort));
        _announcedIp = announcedIp;

        (NodeAddress, string, string) wanted = (address, settings.AnnounceHostname.Value, settings.AnnounceNickname.Value);
        if (!myself.Set(NodeFlags.NoFailover, settings.ReplicaNoFailover.Value) && wanted == (myself.Address, myself.Hostname, myself.Nickname)) return;
        (myself.Address, myself.Hostname, myself.Nickname) = wanted;
        topology.Changed();
    }

    /// <summary>Unless it is told, a node knows its address only from where others reach it.</summary>
    public void LearnIp(string ip)
    {
        ClusterNode myself = topology.Myself;
        if (_announcedIp.Length > 0 || ip == myself.Address.Ip) return;
        myself.Address = myself.Address with { Ip = ip };
        log.Notice($"IP address for this node updated to {ip}");
        topology.Changed();
    }

    private static int Either(int announced, int real) => announced != 0 ? announced : real;
}
