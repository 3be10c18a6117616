using Threaded.Cli.Cluster;
using Threaded.Protocol;
using Threaded.Tests.Support;

namespace Threaded.Tests.Cli;

public sealed class ClusterToolTests : IDisposable
{
    private const int Keys = 200;
    private const int SlotOfFoo = 12182;

    private readonly List<ServerProcess> _nodes = [];

    public void Dispose() => _nodes.ForEach(node => node.Dispose());

    [Fact]
    public void A_cluster_grows_and_shrinks_without_losing_keys()
    {
        CreateAndFill(spare: 1);
        Manage($"call {At(0)} function load \"#!lua name=lib\\nredis.register_function('f', function() return 7 end)\"").Succeeded();

        Manage($"add-node {At(3)} {At(0)}").Succeeded();
        Assert.Contains("lib", On(3, "function list"));
        WaitUntilHealthy();
        Manage($"reshard {At(0)}", $"300\n{Id(3)}\nall\nyes\n").Succeeded();
        WaitUntilHealthy();
        Assert.Contains("| 300 slots |", Manage($"info {At(0)}").Succeeded());
        Assert.Contains("is not empty", Manage($"del-node {At(0)} {Id(3)}").Failed());
        AssertEveryKeyIsThere();

        Manage($"rebalance {At(0)} --cluster-weight {Id(3)[..10]}=0").Succeeded();
        WaitUntilHealthy();
        Assert.Contains("No rebalancing needed", Manage($"rebalance {At(0)}").Succeeded());
        Manage($"del-node {At(0)} {Id(3)}").Succeeded();
        Assert.DoesNotContain(Id(3), On(1, "cluster nodes"));
        AssertEveryKeyIsThere();
    }

    [Fact]
    public void Fix_finishes_a_move_gathers_stray_keys_and_covers_slots()
    {
        CreateAndFill(spare: 0);
        On(2, "mset {foo}1 a {foo}2 b");
        On(1, $"cluster setslot {SlotOfFoo} importing {Id(2)}");
        On(2, $"cluster setslot {SlotOfFoo} migrating {Id(1)}");
        On(2, $"migrate 127.0.0.1 {_nodes[1].Port} {{foo}}1 0 60000 auth secret");
        Assert.Contains($"slots are open: {SlotOfFoo}.", Manage($"check {At(0)}").Output);
        Assert.Contains("fix your cluster", Manage($"rebalance {At(0)}").Failed());
        Fix();
        Assert.Equal("a\nb\n", On(1, "mget {foo}1 {foo}2"));

        On(0, $"cluster setslot {SlotOfFoo} importing {Id(1)}");
        On(1, $"migrate 127.0.0.1 {_nodes[0].Port} {{foo}}1 0 60000 auth secret");
        Fix();
        Assert.Equal("a\nb\n", On(1, "mget {foo}1 {foo}2"));

        On(0, "cluster delslotsrange 0 999");
        Fix();
        AssertEveryKeyIsThere();
    }

    [Fact]
    public void Create_changes_nothing_without_a_yes_and_gives_each_primary_its_replica()
    {
        Start(6);
        string create = $"create {string.Join(' ', Enumerable.Range(0, 6).Select(At))} --cluster-replicas";
        Assert.Contains("at least 3 masters", Manage($"{create} 2").Failed());
        Assert.Contains("Aborting", Manage($"{create} 1", "no\n").Failed());

        Assert.Contains("slots:[5461-10922] (5462 slots) master", Manage($"{create} 1", "yes\n").Succeeded());

        Assert.Equal(3, Manage($"info {At(0)}").Succeeded().Split('\n').Count(line => line.EndsWith("| 1 slaves.", StringComparison.Ordinal)));
        Assert.Contains("is not empty", Manage($"{create} 1").Failed());
    }

    [Fact]
    public void Shares_add_up_and_stay_within_one_of_the_exact_figure()
    {
        var random = new Random(1);
        for (int round = 0; round < 1000; round++)
        {
            int total = random.Next(1, 16385);
            double[] weights = [1, .. Enumerable.Range(0, random.Next(12)).Select(_ => (double)random.Next(4))];

            int[] shares = Shares.Of(total, weights);

            Assert.Equal(total, shares.Sum());
            Assert.All(shares, (share, index) => Assert.True(Math.Abs(share - total * weights[index] / weights.Sum()) < 1));
        }
    }

    private static CliRun Manage(string line, string input = "") =>
        CliRun.Of(["--cluster", .. WordSplitter.Split(line)!], input, ("REDISCLI_AUTH", "secret"));

    private string On(int node, string line, string input = "") => CliRun.Against(_nodes[node].Port, $"-e {line}", input, ("REDISCLI_AUTH", "secret")).Succeeded();

    private string At(int node) => $"127.0.0.1:{_nodes[node].Port}";

    private string Id(int node) => On(node, "cluster myid").TrimEnd();

    private void Start(int count)
    {
        for (int index = 0; index < count; index++)
            _nodes.Add(ServerProcess.Redis("--cluster-enabled", "yes", "--cluster-port", $"{Ports.Next()}", "--requirepass", "secret", "--masterauth", "secret"));
    }

    private void CreateAndFill(int spare)
    {
        Start(3);
        Manage($"create {At(0)} {At(1)} {At(2)} --cluster-yes").Succeeded();
        WaitUntilHealthy();
        On(0, "-c", string.Concat(Enumerable.Range(0, Keys).Select(key => $"set k{key} {key}\n")));
        Start(spare);
    }

    private void Fix()
    {
        Assert.Equal(1, Manage($"check {At(0)}").Status);
        Manage($"fix {At(0)}", "yes\n").Succeeded();
        WaitUntilHealthy();
    }

    private void WaitUntilHealthy() => Eventually.True(
        () => Enumerable.Range(0, _nodes.Count).All(node => On(node, "cluster info").Contains("cluster_state:ok") && Manage($"check {At(node)}").Status == 0),
        "the cluster to be healthy");

    private void AssertEveryKeyIsThere() => Assert.Equal(
        Enumerable.Range(0, Keys).Select(key => $"{key}"),
        On(0, "-c", string.Concat(Enumerable.Range(0, Keys).Select(key => $"get k{key}\n"))).TrimEnd().Split('\n').Where(line => !line.StartsWith('-')));
}
