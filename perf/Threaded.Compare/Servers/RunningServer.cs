using System.Net;
using System.Net.Sockets;

namespace Threaded.Compare.Servers;

/// <summary>A server process on a free loopback port, with a directory of its own.</summary>
internal sealed class RunningServer(ServerKind kind, ServerSetup setup, string parentDirectory) : IDisposable
{
    private readonly DirectoryInfo _directory = Directory.CreateDirectory(Path.Combine(parentDirectory, $"data-{Guid.NewGuid():N}"));
    private ChildProcess? _process;
    private ControlClient? _client;

    public int Port { get; private set; }

    public ChildProcess Process => _process!;

    public ControlClient Client => _client!;

    public long ConnectedClients => kind.CountClients(Client);

    /// <summary>Starts the process, and waits until it serves data.</summary>
    public void Launch(bool loadSnapshot)
    {
        Port = FreePort();
        _process = new ChildProcess(kind.CommandFor(setup, Port, loadSnapshot), setup.Cores, _directory.FullName);
        Wait.Until(IsServing, $"{kind.Name} to start");
    }

    public void Kill()
    {
        _client?.Dispose();
        _client = null;
        _process?.Dispose();
    }

    public void StartSave() => Client.Call("BGSAVE");

    /// <summary>Waits for the server's first save to succeed, calling <paramref name="meanwhile"/> every few milliseconds.</summary>
    public void AwaitSave(Action? meanwhile = null) => Wait.Until(() =>
    {
        meanwhile?.Invoke();
        bool ended = kind.HasSaved(Client);
        return Client.Info("persistence", "rdb_last_bgsave_status") == "err" ? throw new CompareException("BGSAVE failed") : ended;
    }, "BGSAVE");

    /// <summary>Returns the seconds that a whole BGSAVE takes.</summary>
    public double TimeSave(Action? meanwhile = null) => Wait.Seconds(() =>
    {
        StartSave();
        AwaitSave(meanwhile);
    });

    /// <summary>Becomes a replica, and waits for the full sync.</summary>
    public void Follow(RunningServer primary)
    {
        Client.Call("REPLICAOF", "127.0.0.1", $"{primary.Port}");
        Wait.Until(() => Client.Info("replication", "master_link_status") == "up", "the full sync");
    }

    /// <summary>Has every later write go into the replication backlog, by posing as a replica for a moment.</summary>
    public void StartBacklog()
    {
        Client.Call("CONFIG", "SET", "repl-diskless-sync-delay", "0");
        using (var replica = new ControlClient(Port)) replica.Call("PSYNC", "?", "-1");
        Wait.Until(() => Client.InfoNumber("replication", "connected_slaves") == 0 && kind.HasSaved(Client), "the abandoned sync to end");
        if (Client.InfoNumber("replication", "repl_backlog_active") != 1) throw new CompareException("It keeps no backlog without a replica");
    }

    public void CatchUpWith(RunningServer primary)
    {
        long offset = primary.Client.InfoNumber("replication", "master_repl_offset");
        Wait.Until(() => Client.InfoNumber("replication", "slave_repl_offset") >= offset, "the replica to catch up");
    }

    /// <summary>Guards a measurement against a server that is fast because it lost data.</summary>
    public void ExpectKeys(long keys)
    {
        if (Client.Call("DBSIZE") is var size && size != $"{keys}") throw new CompareException($"It holds {size} keys instead of {keys}");
    }

    public void Dispose()
    {
        Kill();
        _directory.Delete(recursive: true);
    }

    public static int FreePort()
    {
        using var socket = new Socket(AddressFamily.InterNetwork, SocketType.Stream, ProtocolType.Tcp);
        socket.Bind(new IPEndPoint(IPAddress.Loopback, 0));
        return ((IPEndPoint)socket.LocalEndPoint!).Port;
    }

    private bool IsServing()
    {
        Process.EnsureRunning();
        try
        {
            _client ??= new ControlClient(Port);
            if (setup.IsCluster && Client.Call("CLUSTER", "INFO")!.Contains("cluster_slots_assigned:0", StringComparison.Ordinal))
                Client.Call("CLUSTER", "ADDSLOTSRANGE", "0", "16383");
            Client.Call("EXISTS", "key");
            return true;
        }
        catch (Exception failure) when (failure is SocketException || failure.Message.Split(' ')[0] is "LOADING" or "CLUSTERDOWN")
        {
            return false;
        }
    }
}
