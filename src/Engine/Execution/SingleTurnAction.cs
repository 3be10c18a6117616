namespace Threaded.Engine.Execution;

/// <summary>A <see cref="TurnAction"/> that is asked for again and again. Requests made while one waits for its turns share its run.</summary>
internal sealed class SingleTurnAction(ServerContext server, ShardSet shards, Action<Keyspace> work)
{
    private bool _isWaiting;

    /// <summary>Safe from any thread.</summary>
    public void Request()
    {
        if (Interlocked.Exchange(ref _isWaiting, true)) return;
        TurnAction.Post(server, shards, keyspace =>
        {
            Interlocked.Exchange(ref _isWaiting, false);
            work(keyspace);
        });
    }
}
