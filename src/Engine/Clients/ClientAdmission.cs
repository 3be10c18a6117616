using System.Net.Sockets;
using Threaded.Io;

namespace Threaded.Engine.Clients;

/// <summary>Turns accepted sockets into clients, dealt over the IO threads, unless a limit or a policy turns them away.</summary>
internal sealed class ClientAdmission(ServerContext server, NetworkSettings settings) : IResettableStatistics
{
    private readonly List<string> _kinds = [];
    private IConnectionPolicy[] _policies = [];
    private long _accepted;
    private long _rejected;

    public long Accepted => Volatile.Read(ref _accepted);

    public long Rejected => Volatile.Read(ref _rejected);

    /// <summary>The kinds of listener that have been served, such as "tcp" and "unix".</summary>
    public IReadOnlyList<string> Kinds => _kinds;

    public void ResetStatistics() => _accepted = _rejected = 0;

    /// <summary>Starts accepting clients. <paramref name="prepare"/> runs on each connection first, to start TLS.</summary>
    public void Serve(Listener listener, string kind, Action<Connection>? prepare = null)
    {
        _policies = server.Services.All<IConnectionPolicy>();
        if (!_kinds.Contains(kind)) _kinds.Add(kind);
        listener.Start(
            socket =>
            {
                IoThread home = server.Threads.NextIoThread();
                home.Loop.Post(() => Admit(home, socket, prepare));
            },
            server.Log.Warning);
    }

    private void Admit(IoThread home, Socket socket, Action<Connection>? prepare)
    {
        Connection connection;
        try
        {
            if (socket.AddressFamily != AddressFamily.Unix && settings.KeepAliveSeconds.Value > 0) SocketTuning.SetKeepAlive(socket, settings.KeepAliveSeconds.Value);
            connection = home.Loop.Attach(socket);
        }
        catch (SocketException failure)
        {
            server.Log.Verbose($"A connection was lost while it was being accepted: {failure.Message}");
            socket.Dispose();
            return;
        }
        prepare?.Invoke(connection);

        Client client = new NetworkSession(server, home, connection).Client;
        string? refusal = server.Clients.Count > settings.MaxClients.Value ? "ERR max number of clients reached" : null;
        foreach (IConnectionPolicy policy in _policies) refusal ??= policy.Admit(client);
        Interlocked.Increment(ref refusal is null ? ref _accepted : ref _rejected);
        if (refusal is null) return;
        client.Reply.Output.Write(ByteText.Encode($"-{refusal}\r\n"));
        client.ClosesAfterReply = true;
        home.Loop.MarkReady(connection);
    }
}
