using Threaded.Engine.Runtime;
using Threaded.Tests.Support;

namespace Threaded.Tests.Cluster;

/// <summary>One line of CLUSTER NODES.</summary>
internal sealed record NodeLine(string Id, string Address, string[] Flags, string PrimaryId, long Epoch, string Slots)
{
    public static NodeLine Parse(string line)
    {
        string[] words = line.Split(' ');
        return new NodeLine(words[0], words[1], words[2].Split(','), words[3], long.Parse(words[6]), string.Join(' ', words.Skip(8)));
    }
}

/// <summary>A cluster node that can be killed and started again: Threaded in this process, or the real redis-server.</summary>
internal sealed class Node : IDisposable
{
    public const char OfThreaded = 'T', OfRedis = 'R';

    private readonly TempDirectory _directory = new();
    private readonly string[] _arguments;
    private IDisposable? _server;
    private RespClient? _client;

    public Node(char kind, params string[] arguments)
    {
        // No replica takes over until a test allows it, so a busy machine cannot reshuffle a cluster that is still forming.
        _arguments =
        [
            "--port", $"{Port}", "--cluster-port", $"{BusPort}", "--dir", _directory.Path, "--cluster-enabled", "yes", "--cluster-node-timeout", "2000",
            "--cluster-replica-no-failover", "yes", "--repl-diskless-sync-delay", "0", "--repl-ping-replica-period", "1", .. arguments,
        ];
        Start(kind);
        Id = Client.Run("CLUSTER MYID");
    }

    public int Port { get; } = Ports.Next();

    public int BusPort { get; } = Ports.Next();

    public string Id { get; }

    public string Address => $"127.0.0.1:{Port}";

    public bool IsRunning => _server is not null;

    public RespClient Client => _client ??= Connect();

    public ServerContext Context => ((TestServer)_server!).Context;

    public string Log => _server is TestServer server ? server.Log : ((ServerProcess)_server!).Output;

    public NodeLine[] View => [.. Client.Run("CLUSTER NODES").Split('\n', StringSplitOptions.RemoveEmptyEntries).Select(NodeLine.Parse)];

    public bool IsUp => Info("cluster_state") == "ok";

    /// <summary>A Threaded node that owns every slot.</summary>
    public static Node Alone(params string[] arguments)
    {
        var node = new Node(OfThreaded, arguments);
        node.Client.Expect("CLUSTER ADDSLOTSRANGE 0 16383 => +OK");
        return node;
    }

    public void Start(char kind) => _server = kind == OfRedis
        ? ServerProcess.Redis(_arguments)
        : new TestServer(["--io-threads", "1", "--cluster-ping-interval", "200", .. _arguments]);

    /// <summary>Ends it without a word to anyone, and without saving its data.</summary>
    public void Kill()
    {
        _client?.Dispose();
        _server?.Dispose();
        (_client, _server) = (null, null);
    }

    public RespClient Connect() => new(Port);

    public NodeLine? ViewOf(Node other) => View.SingleOrDefault(line => line.Id == other.Id);

    public string Info(string field) => Client.Run("CLUSTER INFO").Split("\r\n").Single(line => line.StartsWith(field + ":", StringComparison.Ordinal))[(field.Length + 1)..];

    public void Set(string setting, object value) => Assert.Equal("+OK", Client.Call("CONFIG", "SET", setting, value).ToString());

    /// <summary>An attempt gives up after five seconds, which a busy machine can use up, so it is repeated as an operator would.</summary>
    public void FailOver(string option = "")
    {
        int attempts = Log.Split("Manual failover timed out").Length - 1;
        Eventually.True(() =>
        {
            if (Client.Info("role") == "master") return true;
            if (Log.Split("Manual failover timed out").Length > attempts && Client.Run($"CLUSTER FAILOVER {option}") == "+OK") attempts++;
            return false;
        }, $"{Address} to take over");
    }

    /// <summary>Waits until it has all that the primary has now.</summary>
    public void AwaitSyncWith(Node primary)
    {
        Eventually.True(() => Client.Info("master_port") == $"{primary.Port}" && Client.Info("master_link_status") == "up", $"{Address} to follow {primary.Address}");
        long offset = long.Parse(primary.Client.Info("master_repl_offset")!);
        Eventually.True(() => long.Parse(Client.Info("master_repl_offset")!) >= offset, $"{Address} to catch up");
    }

    public void Dispose()
    {
        Kill();
        _directory.Dispose();
    }
}
