using Threaded.Configuration;
using Threaded.Persistence.Files;
using Threaded.Server;
using Threaded.Tests.Support;

namespace Threaded.Tests.Cluster;

public sealed class NodesFileTests : IDisposable
{
    private const string Me = "aaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaa", Other = "bbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbbb";
    private const string Variables = "vars currentEpoch 9 lastVoteEpoch 8\n";
    private const string MyLine = $"{Me} 127.0.0.1:1@2 myself,master - 0 0 7 connected";

    private readonly TempDirectory _directory = new();

    public void Dispose() => _directory.Dispose();

    [Theory]
    [InlineData($"{MyLine} 0-16384\n{Variables}", "line 1: '16384' is not a slot")]
    [InlineData($"{MyLine} 5 5\n{Variables}", "line 1: slot 5 has two owners")]
    [InlineData($"{MyLine} [5->-{Other}]\n{Variables}", $"line 1: node {Other} has no line of its own")]
    [InlineData($"{MyLine}\n{Other} :0@0 master -\n{Variables}", "line 2: a node needs 8 fields, and this has 4")]
    [InlineData($"{MyLine}\n{Other} nowhere master - 0 0 1 connected\n{Variables}", "line 2: 'nowhere' is not an address")]
    [InlineData($"{MyLine}\n{Other} :0@0 boss - 0 0 1 connected\n{Variables}", "line 2: 'boss' is not a flag")]
    [InlineData($"{MyLine}\n{MyLine}\n{Variables}", $"line 2: node {Me} is listed twice")]
    [InlineData($"{MyLine}\nvars currentEpoch x\n", "line 2: 'x' is not an epoch")]
    [InlineData($"{MyLine} 0-163", "it is cut short")]
    [InlineData(Variables, "no node has the flag 'myself'")]
    public void A_damaged_file_stops_start_up_and_stays_as_it_is(string content, string cause)
    {
        string path = _directory.Write("nodes.conf", content);
        Assert.Contains(cause, Assert.Throws<StartupException>(() => Start()).Message);
        Assert.Equal(content, File.ReadAllText(path));
    }

    [Fact]
    public void A_file_of_Redis_7_4_is_read_and_written_back()
    {
        string otherLine = $"{Other} :0@0,other.example,tls-port=0,nodename=two,shard-id={Other} master,fail,noaddr - 0 0 3 disconnected 100-16383\n";
        string path = _directory.Write("nodes.conf", $"{otherLine}{MyLine} 0-98 99 [7->-{Other}] [200-<-{Other}]\n{Variables}");
        using (TestServer server = Start())
        {
            using RespClient client = server.Connect();
            client.Expect($"CLUSTER MYID => {Me}\nCLUSTER BUMPEPOCH => +BUMPED 10");
        }
        string saved = File.ReadAllText(path);
        Assert.Contains($"{Other} :0@0,other.example,shard-id={Other},nodename=two,tls-port=0 master,fail,noaddr - ", saved);
        Assert.EndsWith($" 10 connected 0-99 [7->-{Other}] [200-<-{Other}]\nvars currentEpoch 10 lastVoteEpoch 8\n", saved);
    }

    [Fact]
    public void No_second_server_of_either_kind_can_use_the_file()
    {
        using TestServer first = Start();
        using RespClient client = first.Connect();
        client.Expect("CLUSTER SAVECONFIG => +OK");
        Assert.Contains("Can't lock the cluster config file", Assert.Throws<StartupException>(() => Start()).Message);
        Assert.Throws<InvalidOperationException>(() => ServerProcess.Redis(Arguments()));
    }

    [Fact]
    public void A_change_is_on_the_disk_before_its_reply()
    {
        var disk = new FaultyFileSystem(_directory.Path);
        using TestServer server = Start(disk);
        using RespClient client = server.Connect();
        client.Expect("CLUSTER ADDSLOTS 1 2 3 => +OK");

        using var after = new TempDirectory();
        disk.CopyAfterPowerLoss(after.Path);
        Assert.Contains(" connected 1-3\n", File.ReadAllText(after.PathOf("nodes.conf")));
    }

    [Fact]
    public void A_node_that_cannot_save_an_epoch_does_not_act_on_it()
    {
        var disk = new FaultyFileSystem(_directory.Path);
        using TestServer server = Start(disk);
        using RespClient client = server.Connect();
        client.Expect("CLUSTER ADDSLOTSRANGE 0 16383 => +OK\nSET b 1 => +OK");

        disk.Fail("rename", "nodes.conf");
        client.Expect($"CLUSTER BUMPEPOCH => -ERR error saving the cluster node config: {FaultyFileSystem.IoError}\nSET b 2 => -CLUSTERDOWN The cluster is down");
        disk.Before = null;
        Eventually.Equal("+OK", () => client.Run("SET b 2"));
    }

    [Fact]
    public void A_vote_is_sent_only_once_it_is_saved()
    {
        var disk = new FaultyFileSystem(_directory.Path);
        int busPort = Ports.Next();
        using var voter = new TestServer(new ServerOptions
        {
            Arguments = [.. Arguments(), "--cluster-port", $"{busPort}"],
            ReplaceServices = services => services.Add<FileSystem>(disk),
        });
        using RespClient client = voter.Connect();
        using var cluster = new TestCluster("TT", "--cluster-node-timeout", "60000");
        (Node primary, Node replica) = (cluster[0], cluster[1]);
        client.Expect("CLUSTER SET-CONFIG-EPOCH 5 => +OK\nCLUSTER ADDSLOTSRANGE 1 16383 => +OK");
        primary.Client.Expect("CLUSTER SET-CONFIG-EPOCH 4 => +OK\nCLUSTER ADDSLOTS 0 => +OK");
        foreach (Node node in cluster.Running) node.Client.Expect($"CLUSTER MEET 127.0.0.1 {voter.Port} {busPort} => +OK");
        cluster.AwaitAgreement();
        cluster.Attach(replica, primary);
        Eventually.True(() => client.Run($"CLUSTER REPLICAS {primary.Id}").Contains(replica.Id), "the voter to know the replica");

        disk.Fail("rename", "nodes.conf");
        replica.Client.Expect("CLUSTER FAILOVER FORCE => +OK");
        Eventually.True(() => replica.Log.Contains("Manual failover timed out"), "the election to fail");
        Eventually.True(() => voter.Log.Contains("Failover auth granted"), "the vote to be cast");
        Assert.Equal("slave", replica.Client.Info("role"));

        disk.Before = null;
        replica.FailOver("FORCE");
    }

    [Fact]
    public void Keys_in_a_slot_that_nobody_owns_make_it_the_node_s_own()
    {
        using (var standalone = new TestServer("--dir", _directory.Path))
        {
            using RespClient writer = standalone.Connect();
            writer.Expect("SET b 1 => +OK\nSAVE => +OK");
        }
        using TestServer server = Start();
        using RespClient client = server.Connect();
        Assert.EndsWith(" connected 3300\n", client.Run("CLUSTER NODES"));
    }

    private string[] Arguments() => ["--dir", _directory.Path, "--cluster-enabled", "yes", "--cluster-port", $"{Ports.Next()}"];

    private TestServer Start(FileSystem? disk = null) =>
        new(new ServerOptions { Arguments = Arguments(), ReplaceServices = services => services.Add(disk ?? new FileSystem()) });
}
