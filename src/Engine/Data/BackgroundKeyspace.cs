namespace Threaded.Engine.Data;

/// <summary>
/// How one background thread reaches the data: it sleeps until it has the turns, works briefly and lets go. IO threads
/// and workers must never sleep for a turn; they use <see cref="TurnAction"/>.
/// </summary>
internal sealed class BackgroundKeyspace : IDisposable
{
    private readonly BlockingTurns _turns;
    private readonly Keyspace _keyspace;

    public BackgroundKeyspace(ServerContext server)
    {
        _turns = new BlockingTurns(server.Actors);
        _keyspace = new Keyspace(server, server.Statistics.Register(), new SegmentPool(maxIdleSegments: 4)) { Job = _turns };
    }

    /// <summary>Starts one atomic unit of work, which ends when the result is disposed.</summary>
    public Visit Enter(in ShardSet shards)
    {
        _turns.Acquire(shards);
        _keyspace.Begin();
        return new Visit(this);
    }

    public Visit Enter(Shard shard) => Enter(ShardSet.Of(shard.Index));

    public Visit EnterAll() => Enter(_keyspace.Server.Actors.All);

    public void Dispose()
    {
        _keyspace.Server.Statistics.Retire(_keyspace.Statistics);
        _turns.Dispose();
    }

    public readonly struct Visit(BackgroundKeyspace owner) : IDisposable
    {
        public Keyspace Keyspace => owner._keyspace;

        public void Dispose()
        {
            try
            {
                owner._keyspace.End();
            }
            finally
            {
                owner._turns.Release();
            }
            owner._keyspace.Server.Journal?.Flush();
        }
    }
}
