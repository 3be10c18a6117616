using System.Net;
using System.Net.Sockets;
using Threaded.Cluster.Bus;
using Threaded.Tests.Cluster;
using Threaded.Tests.Support;

namespace Threaded.Tests.Reliability.Fuzzing;

public sealed class BusFuzzTests
{
    /// <summary>The packets claim to come from nodes that it trusts, so those that parse also reach gossip, slot claims and elections.</summary>
    [Fact]
    public void A_cluster_node_refuses_or_survives_every_packet_and_can_read_the_state_that_it_saved() => Effort.ForSeeds(2, 100, seed =>
    {
        using var silentPeers = new TcpListener(IPAddress.Loopback, 0);
        silentPeers.Start();
        var packets = new WildPackets(new Random(seed), ((IPEndPoint)silentPeers.LocalEndpoint).Port);
        using var directory = new TempDirectory();
        File.WriteAllText(directory.PathOf("nodes.conf"), packets.NodesFile(isReplica: seed % 2 == 0));
        using var node = new Node(Node.OfThreaded, "--dir", directory.Path, "--cluster-replica-no-failover", "no", "--cluster-replica-validity-factor", "0");

        const int Rounds = 600;
        int malformed = 0;
        for (int round = 0; round < Rounds; round++)
        {
            byte[] packet = packets.Next(node.Context);
            // Its addresses are parsed as they came out, but only the test's own are sent, since the node dials those that it learns.
            IsMalformed(packet);
            packets.ConfineAddresses(packet);
            if (IsMalformed(packet)) malformed++;
            Deliver(packet, node.BusPort);
            if (round % 50 == 0) ExpectSound(node);
        }
        Assert.InRange(malformed, Rounds / 10, Rounds * 9 / 10);
        Assert.Equal(malformed, node.Log.AsSpan().Count("malformed packet"));
        ExpectSound(node);

        node.Kill();
        node.Start(Node.OfThreaded);
        node.Client.Expect($"CLUSTER MYID => {node.Id}");
        ExpectSound(node);
    });

    /// <summary>Any other exception fails the test. A packet that is cut short is not judged, since the rest could still come.</summary>
    private static bool IsMalformed(byte[] bytes)
    {
        try
        {
            if (bytes.Length >= Packet.PrefixBytes && Packet.LengthOf(bytes, int.MaxValue / 2) == bytes.Length) _ = new Packet(bytes, busUsesTls: false);
            return false;
        }
        catch (InvalidDataException)
        {
            return true;
        }
    }

    /// <summary>Returns once the node has dealt with it, which shows in its closing the link.</summary>
    private static void Deliver(byte[] packet, int busPort)
    {
        using var link = new RespClient(busPort);
        try
        {
            link.SendRaw(packet);
            link.Socket.Shutdown(SocketShutdown.Send);
            for (var answer = new byte[8192]; link.Socket.Receive(answer) > 0;) { }
        }
        catch (SocketException failure) when (failure.SocketErrorCode is SocketError.ConnectionReset or SocketError.NotConnected)
        {
            // It was closed before all of the packet had been read.
        }
    }

    private static void ExpectSound(Node node)
    {
        foreach (string report in (string[])["INFO", "SLOTS", "SHARDS", "LINKS"]) Assert.DoesNotMatch("^-", node.Client.Run($"CLUSTER {report}"));
        NodeLine[] view = node.View;
        Assert.Equal(node.Id, Assert.Single(view, line => line.Flags.Contains("myself")).Id);
        Assert.DoesNotContain(view, line => line.PrimaryId == line.Id || (line.Flags.Contains("slave") && line.Slots != ""));
        if (node.Log.IndexOf("Internal error", StringComparison.Ordinal) is >= 0 and var at) Assert.Fail(string.Concat(node.Log.Skip(at).Take(3000)));
    }
}
