namespace Threaded.Engine.Execution;

/// <summary>Work that runs under some turns on an IO thread, as soon as they are free. Any thread may ask for it, and none waits.</summary>
internal sealed class TurnAction : Job
{
    private readonly ServerContext _server;
    private readonly IoThread _home;
    private readonly ShardSet _shards;
    private readonly Action<Keyspace> _work;

    private TurnAction(IoThread home, ServerContext server, in ShardSet shards, Action<Keyspace> work)
    {
        _server = server;
        _home = home;
        _shards = shards;
        _work = work;
    }

    public static void Post(ServerContext server, in ShardSet shards, Action<Keyspace> work) => PostTo(server.Threads.NextIoThread(), server, shards, work);

    /// <summary>Starts it on a chosen thread, which is where it runs if it needs no turn.</summary>
    public static void PostTo(IoThread home, ServerContext server, in ShardSet shards, Action<Keyspace> work) =>
        new TurnAction(home, server, shards, work).SendHome();

    public override void SendHome() => _home.Loop.Post(() => _home.Carry(this));

    public override void Run(Carrier carrier)
    {
        if (!_server.Actors.TryAcquire(this, _shards, carrier)) return;
        Keyspace keyspace = ((CommandThread)carrier).Keyspace;
        keyspace.Job = this;
        keyspace.Client = null;
        keyspace.Begin();
        try
        {
            _work(keyspace);
        }
        catch (Exception failure)
        {
            _server.Log.Warning($"Internal error in background work: {failure}");
        }
        keyspace.End();
        _server.Actors.ReleaseAll(this, carrier);
    }
}
