using System.Collections.Concurrent;
using System.Net.Sockets;
using Threaded.Tests.Support;
using Xunit.Abstractions;

namespace Threaded.Tests.Reliability;

/// <summary>A primary and two replicas, each a process, while clients write and ask for <c>WAITAOF 1 2</c>.</summary>
public sealed class FailoverTests(ITestOutputHelper output) : IDisposable
{
    private const int Writers = 3;

    private readonly Node[] _nodes = [new(), new(), new()];
    private readonly ConcurrentQueue<string> _confirmed = new();
    private volatile Node _primary = null!;
    private volatile bool _isStopping;
    private int _writes;

    private enum Fault
    {
        CutLinks,
        Pause,
        KillReplica,
        KillPrimary,
    }

    private Node[] Replicas => [.. _nodes.Where(node => node != _primary)];

    [Fact]
    public async Task Nothing_confirmed_is_lost_and_all_nodes_converge()
    {
        _primary = _nodes[0];
        foreach (Node node in _nodes) node.Start(node == _primary ? null : _primary);
        Task[] writers = [.. Enumerable.Range(0, Writers).Select(_ => Task.Factory.StartNew(Write, TaskCreationOptions.LongRunning))];
        try
        {
            Effort.ForSeeds(1, 10, seed =>
            {
                var random = new Random(seed);
                Fault[] faults = [.. Enum.GetValues<Fault>(), .. Effort.Pick<Fault[]>([], [Fault.CutLinks, Fault.KillPrimary])];
                random.Shuffle(faults);
                AwaitConfirmations(20);
                foreach (Fault fault in faults)
                {
                    Inflict(fault, random);
                    // Otherwise the next fault strikes while the nodes are still recovering.
                    if (random.Next(2) == 0) AwaitConfirmations(random.Next(1, 30));
                }
            });
            AwaitConfirmations(5);
        }
        finally
        {
            _isStopping = true;
            await Task.WhenAll(writers);
        }

        using RespClient client = _primary.Process.Connect();
        string[] kept = client.Call("LRANGE", "log", 0, -1).Texts;
        Assert.Empty(_confirmed.Except(kept));
        Assert.Equal(kept.Length, kept.Distinct().Count());
        client.Expect($"GET count => {kept.Length}");
        foreach (Node replica in Replicas) Eventually.Equal(client.Run("DEBUG DIGEST"), () => replica.Run("DEBUG DIGEST"));
        output.WriteLine($"{_confirmed.Count} of {_writes} writes were confirmed");
    }

    public void Dispose()
    {
        foreach (Node node in _nodes) node.Dispose();
    }

    private void AwaitConfirmations(int more)
    {
        int goal = _confirmed.Count + more;
        Eventually.True(() => _confirmed.Count >= goal, "writes to be confirmed");
    }

    private void Inflict(Fault fault, Random random)
    {
        Node replica = random.Choose(Replicas), oldPrimary = _primary;
        switch (fault)
        {
            case Fault.CutLinks:
                _primary.Link.Cut();
                break;
            case Fault.Pause:
                ServerProcess paused = random.Choose(_nodes).Process;
                paused.Signal("STOP");
                Thread.Sleep(random.Next(300));
                paused.Signal("CONT");
                break;
            case Fault.KillReplica:
                replica.Process.Kill();
                replica.Start(_primary);
                break;
            default:
                // The successor falls behind first, so it has only what it really confirmed.
                replica.Process.Signal("STOP");
                oldPrimary.Link.Cut();
                Thread.Sleep(random.Next(100));
                oldPrimary.Process.Kill();
                replica.Process.Signal("CONT");
                Eventually.Equal("+OK", () => replica.Run("REPLICAOF NO ONE"));
                _primary = replica;
                Node other = Replicas.Single(node => node != oldPrimary);
                Eventually.Equal("+OK", () => other.Run($"REPLICAOF 127.0.0.1 {replica.Link.Port}"));
                oldPrimary.Start(replica);
                break;
        }
    }

    private void Write()
    {
        while (!_isStopping)
        {
            try
            {
                Node primary = _primary;
                using var client = new RespClient(primary.Port);
                while (!_isStopping && primary == _primary)
                {
                    string id = $"{Interlocked.Increment(ref _writes)}";
                    Reply[] replies = client.Pipeline([["MULTI"], ["RPUSH", "log", id], ["INCR", "count"], ["EXEC"], ["WAITAOF", 1, 2, 1000]]);
                    if (!replies[^2].IsError && replies[^1].ToString() == "[:1, :2]") _confirmed.Enqueue(id);
                    else Thread.Sleep(5);
                }
            }
            catch (Exception failure) when (failure is IOException or SocketException)
            {
                Thread.Sleep(10);
            }
        }
    }

    private sealed class Node : IDisposable
    {
        private readonly TempDirectory _folder = new();

        public Node() => Link = new CuttableLink(Port);

        public int Port { get; } = Ports.Next();

        /// <summary>How its replicas reach it.</summary>
        public CuttableLink Link { get; }

        public ServerProcess Process { get; private set; } = null!;

        public void Start(Node? primary)
        {
            Process?.Dispose();
            string[] following = primary is null ? [] : ["--replicaof", "127.0.0.1", $"{primary.Link.Port}"];
            Process = ServerProcess.Threaded(
                ["--port", $"{Port}", "--dir", _folder.Path, "--appendonly", "yes", "--appendfsync", "always", "--auto-aof-rewrite-min-size", "8kb",
                    "--repl-diskless-sync-delay", "0", "--io-threads", "2", .. following]);
        }

        public string Run(string command)
        {
            using RespClient client = Process.Connect();
            return client.Run(command);
        }

        public void Dispose()
        {
            Process?.Dispose();
            Link.Dispose();
            _folder.Dispose();
        }
    }
}
