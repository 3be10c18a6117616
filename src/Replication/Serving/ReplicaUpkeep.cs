namespace Threaded.Replication.Serving;

/// <summary>Once a second while there is a backlog: keeps replicas' links alive, drops the dead ones, and drops a backlog that nobody uses.</summary>
internal sealed class ReplicaUpkeep : IPeriodicTask
{
    private readonly ServerContext _server;
    private readonly ReplicationSettings _settings;
    private readonly ReplicationHistory _history;
    private readonly ReplicaSet _replicas;
    private readonly SingleTurnAction _tend;
    private readonly SingleTurnAction _dropBacklog;
    private long _dueMs;
    private long _rounds;
    private long _backlogNeededAtMs = Environment.TickCount64;

    public ReplicaUpkeep(ServerContext server, ReplicationSettings settings, ReplicationHistory history, ReplicaSet replicas)
    {
        (_server, _settings, _history, _replicas) = (server, settings, history, replicas);
        // Any one turn keeps a pause or a change of role from beginning, and a server that is stuck should not look alive.
        _tend = new SingleTurnAction(server, ShardSet.Of(0), _ => Tend());
        _dropBacklog = new SingleTurnAction(server, server.Actors.All, _ => DropUnusedBacklog());
    }

    // A replica keeps its backlog, since it may be promoted.
    private bool IsBacklogUnused => _history.Backlog is not null && _replicas.IsEmpty && !_server.IsReplica;

    public void Tick()
    {
        long nowMs = Environment.TickCount64;
        if (!IsBacklogUnused) _backlogNeededAtMs = nowMs;
        if (nowMs < _dueMs) return;
        _dueMs = nowMs + 1000;
        if (!_replicas.IsEmpty) _tend.Request();
        else if (_settings.BacklogTtlSeconds.Value is > 0 and var seconds && nowMs - _backlogNeededAtMs > seconds * 1000L) _dropBacklog.Request();
    }

    private void Tend()
    {
        if (++_rounds % _settings.PingSeconds.Value == 0) _replicas.Ping();
        long deadSinceMs = Environment.TickCount64 - _settings.TimeoutMs;
        foreach (ReplicaLink link in _replicas.All)
        {
            link.KeepAlive();
            bool isOnline = link.State == ReplicaState.Online;
            bool isDead = isOnline ? !link.Options.UsesOldSync && link.HeardAtMs < deadSinceMs : link.HasUnsentOutput && link.ProgressAtMs < deadSinceMs;
            if (isDead && link.Client.TryKill()) _server.Log.Warning($"Disconnecting timedout replica ({(isOnline ? "streaming" : "full")} sync): {link.Address}");
        }
    }

    private void DropUnusedBacklog()
    {
        if (!IsBacklogUnused) return;
        _history.DropBacklog();
        _server.Log.Notice($"Replication backlog freed after {_settings.BacklogTtlSeconds.Value} seconds without connected replicas.");
    }
}
