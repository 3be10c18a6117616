using System.Buffers.Binary;
using System.Net;
using System.Net.Sockets;
using Threaded.Cluster.Bus;
using Threaded.Cluster.Nodes;
using Threaded.Tests.Security;
using Threaded.Tests.Support;

namespace Threaded.Tests.Cluster;

public sealed class BusTests
{
    [Fact]
    public void A_malformed_packet_closes_only_its_link()
    {
        using var cluster = new TestCluster("TT");
        cluster.Form(primaries: 2);
        byte[] ping = CaptureGreeting(cluster[1]);
        BinaryPrimitives.WriteUInt16BigEndian(ping.AsSpan(Wire.Header.Type), (ushort)MessageType.Ping);
        ping.AsSpan(Wire.Header.Sender, 40).Fill((byte)'c');

        (int Offset, byte Value)[] faults =
        [
            (0, (byte)'X'), (Wire.Header.Length, 0x7f), (Wire.Header.Length + 2, 0), (Wire.Header.Version + 1, 9), (Wire.Header.GossipCount, 1),
            (Wire.Header.Type + 1, (byte)MessageType.Publish), (Wire.Header.Type + 1, (byte)MessageType.Update), (Wire.Header.Sender, (byte)'\n'),
            (Wire.Header.Ip, (byte)' '), (Wire.Header.CurrentEpoch, 0xff), (Wire.Header.ExtensionCount, 1),
        ];
        foreach ((int offset, byte value) in faults)
        {
            using var link = new RespClient(cluster[0].BusPort);
            link.SendRaw(ping);
            byte[] prefix = link.ReadBytes(Packet.PrefixBytes);
            Assert.Equal(cluster[0].Id, new Packet([.. prefix, .. link.ReadBytes(Packet.LengthOf(prefix, 0) - prefix.Length)], busUsesTls: false).SenderId);

            byte[] damaged = [.. ping];
            damaged[offset] = value;
            link.SendRaw(damaged);
            Assert.True(link.IsClosedByServer(), $"Byte {offset} was let through.");
        }
        Assert.Equal(faults.Length, cluster[0].Log.Split("malformed packet").Length - 1);
        Assert.DoesNotContain("Internal error", cluster[0].Log);
        Assert.Equal(2, cluster[0].View.Length);
        cluster[0].Client.Expect("SET b 1 => +OK");
    }

    [Fact]
    public void Random_damage_is_either_harmless_or_refused()
    {
        using var cluster = new TestCluster("TT", "--cluster-announce-hostname", "node.example", "--cluster-announce-human-nodename", "nick");
        cluster.Form(primaries: 2);
        byte[] original = CaptureGreeting(cluster[0]);
        Heartbeat content = new Packet(original, busUsesTls: false).Heartbeat!;
        Assert.Equal(("node.example", "nick", cluster[1].Id), (content.Hostname, content.Nickname, content.Rumours.Single().Id));

        var random = new Random(9);
        int refused = 0;
        for (int round = 0; round < 20_000; round++)
        {
            byte[] damaged = original[..(round % 4 == 0 ? random.Next(Wire.Header.Bytes, original.Length) : original.Length)];
            damaged[Wire.Header.Type + 1] = (byte)(round % 2 == 0 ? random.Next(12) : 0);
            damaged[random.Next(2) == 0 ? random.Next(Wire.Header.Slots) : random.Next(Wire.Header.PrimaryId, damaged.Length)] = (byte)random.Next(256);
            try
            {
                _ = new Packet(damaged, busUsesTls: false);
            }
            catch (InvalidDataException)
            {
                refused++;
            }
        }
        Assert.InRange(refused, 1, 19_999);
    }

    [Fact]
    public void A_link_whose_peer_does_not_read_is_closed_at_the_limit()
    {
        using var cluster = new TestCluster("TR", "--cluster-link-sendbuf-limit", "1mb");
        cluster.Form(primaries: 2);
        string peer = cluster[1].Client.Info("process_id")!;
        Assert.Equal(0, Tool.Run("sh", "-c", $"kill -STOP {peer}").ExitCode);
        var message = new byte[256 * 1024];
        Eventually.True(() =>
        {
            cluster[0].Client.Call("PUBLISH", "news", message);
            Assert.InRange(long.Parse(cluster[0].Client.Info("mem_cluster_links")!), 0, 2 * 1024 * 1024);
            return cluster[0].Info("total_cluster_links_buffer_limit_exceeded") != "0";
        }, "the link to be closed");
    }

    [Theory]
    [InlineData("TTT")]
    [InlineData("TRT")]
    public void Equal_epochs_become_distinct_and_names_spread(string kinds)
    {
        using var cluster = new TestCluster(kinds);
        cluster[0].Client.Expect("CLUSTER ADDSLOTSRANGE 0 16383 => +OK");
        foreach ((int index, Node node) in cluster.Running.Index())
        {
            node.Set("cluster-announce-hostname", $"host{index}.example");
            node.Client.Expect($"CLUSTER MEET 127.0.0.1 {cluster[0].Port} {cluster[0].BusPort} => +OK");
        }
        cluster.AwaitAgreement();
        Eventually.True(() => cluster.Running.All(node => node.View.DistinctBy(line => line.Epoch).Count() == 3), "distinct epochs");
        Eventually.True(() => cluster.Running.All(node => node.View.All(line => line.Address.EndsWith(".example", StringComparison.Ordinal))), "the hostnames");
        cluster[2].Set("cluster-preferred-endpoint-type", "hostname");
        Eventually.Equal($"-MOVED 3300 host0.example:{cluster[0].Port}", () => cluster[2].Client.Run("GET b"));
    }

    [Fact]
    public void With_TLS_the_bus_joins_Redis_and_shuts_out_nodes_without_a_trusted_certificate()
    {
        using TestAuthority authority = new(), stranger = new();
        using var cluster = new TestCluster("");
        int[] tlsPorts = [.. Enumerable.Range(0, 4).Select(_ => Ports.Next())];
        string[] Tls(int index, TestAuthority issuer)
        {
            TestAuthority.Identity identity = issuer.Issue($"node{index}");
            return
            [
                "--tls-port", $"{tlsPorts[index]}", "--tls-cluster", "yes", "--tls-replication", "yes", "--tls-auth-clients", "no",
                "--tls-cert-file", identity.CertificateFile, "--tls-key-file", identity.KeyFile, "--tls-ca-cert-file", authority.CertificateFile,
            ];
        }
        foreach ((int index, char kind) in "TRT".Index()) cluster.Add(kind, Tls(index, authority));
        cluster[0].Client.Expect("CLUSTER ADDSLOTSRANGE 0 16383 => +OK");
        foreach (Node node in cluster.Running.Skip(1)) node.Client.Expect($"CLUSTER MEET 127.0.0.1 {tlsPorts[0]} {cluster[0].BusPort} => +OK");
        cluster.AwaitAgreement();

        foreach (Node replica in cluster.Running.Skip(1))
        {
            replica.Client.Expect($"CLUSTER REPLICATE {cluster[0].Id} => +OK");
            Eventually.Equal(("up", $"{tlsPorts[0]}"), () => (replica.Client.Info("master_link_status"), replica.Client.Info("master_port")));
        }
        Eventually.Equal($"-MOVED 3300 {cluster[0].Address}", () => cluster[2].Client.Run("GET b"));
        Assert.Contains(
            $"MOVED 3300 127.0.0.1:{tlsPorts[0]}", Tool.Run("redis-cli", "-p", $"{tlsPorts[2]}", "--tls", "--cacert", authority.CertificateFile, "GET", "b").Output);

        using var outsider = new Node(Node.OfThreaded, Tls(3, stranger));
        outsider.Client.Expect($"CLUSTER MEET 127.0.0.1 {tlsPorts[0]} {cluster[0].BusPort} => +OK");
        Eventually.True(() => outsider.Log.Contains("got no answer"), "the handshake to fail");
        Assert.Equal(3, cluster[0].View.Length);
    }

    [Fact]
    public void A_moment_is_shown_as_the_same_time_until_the_clock_is_set()
    {
        var clock = new ClusterClock(TimeProvider.System);
        long moment = clock.NowMs;
        // The first readings may be slow, and so inexact.
        long[] shown = [.. Enumerable.Range(0, 100_000).Select(_ => clock.ToUnixMs(moment))];
        Assert.Single(shown.Skip(100).Distinct());

        var wallClock = new ManualClock();
        clock = new ClusterClock(wallClock);
        long before = clock.ToUnixMs(clock.NowMs);
        wallClock.Advance(3_600_000);
        Assert.InRange(clock.ToUnixMs(clock.NowMs) - before, 3_500_000, 3_700_000);
    }

    /// <summary>The MEET that a node sends to a port where the test listens.</summary>
    private static byte[] CaptureGreeting(Node node)
    {
        using var listener = new TcpListener(IPAddress.Loopback, 0);
        listener.Start();
        int port = ((IPEndPoint)listener.LocalEndpoint).Port;
        node.Client.Expect($"CLUSTER MEET 127.0.0.1 {port} {port} => +OK");
        Eventually.True(listener.Pending, "the node to connect");
        using TcpClient caller = listener.AcceptTcpClient();
        var packet = new byte[Packet.PrefixBytes];
        caller.GetStream().ReadExactly(packet);
        Array.Resize(ref packet, Packet.LengthOf(packet, 0));
        caller.GetStream().ReadExactly(packet.AsSpan(Packet.PrefixBytes));
        return packet;
    }
}
