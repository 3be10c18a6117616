using System.Diagnostics;

namespace Threaded.Engine.Eviction;

/// <summary>Keeps the budget up to date, and goes on evicting when no command comes to do it.</summary>
internal sealed class BackgroundEviction(ServerContext server) : IComponent, IPeriodicTask, IResettableStatistics
{
    private readonly MemoryLimit _limit = server.MemoryLimit;
    private bool _isRunning;
    private volatile bool _isStopped;
    private long _exceededSinceTicks;
    private TimeSpan _exceededBefore;

    public StartPhase Phase => StartPhase.Process;

    /// <summary>For how long each tick has found the server over its limit.</summary>
    public TimeSpan ExceededNow => Volatile.Read(ref _exceededSinceTicks) is not 0 and var since ? Stopwatch.GetElapsedTime(since) : TimeSpan.Zero;

    public TimeSpan ExceededInAll => _exceededBefore + ExceededNow;

    public void Start()
    {
        _limit.Budget.Uses = [.. server.Services.All<IMemoryConsumer>().SelectMany(consumer => consumer.Uses)];
        _limit.Budget.Apply();
        _limit.Settings.LimitBytes.OnChange(() =>
        {
            _limit.Budget.Apply();
            if (_limit.Budget.ExcessBytes > 0) server.Log.Warning("WARNING: the new maxmemory is below the memory in use, so keys will be evicted or writes refused.");
            EvictSoon();
        });
    }

    public void Stop() => _isStopped = true;

    public void Tick()
    {
        _limit.Budget.Recount();
        if (_limit.Budget.Applies && _limit.Budget.CountedBytes > _limit.Settings.LimitBytes.Value)
        {
            if (_exceededSinceTicks == 0) _exceededSinceTicks = Stopwatch.GetTimestamp();
        }
        else
        {
            (_exceededBefore, _exceededSinceTicks) = (ExceededInAll, 0);
        }
        EvictSoon();
    }

    public void ResetStatistics() => (_exceededBefore, _exceededSinceTicks) = (TimeSpan.Zero, 0);

    private void EvictSoon()
    {
        if (_limit.NeedsAttention && !Interlocked.Exchange(ref _isRunning, true)) PostSlice(default);
    }

    // A unit with no effects may be begun again, so eviction can make its own units inside the action's.
    private void PostSlice(ShardSet shards) => TurnAction.Post(server, shards, keyspace =>
    {
        EvictionOutcome outcome = _isStopped ? EvictionOutcome.UnderLimit : _limit.Enforce(keyspace);
        if (outcome == EvictionOutcome.OutOfTime) PostSlice(default);
        else if (shards.IsEmpty && _limit.IsFallingBehind(outcome)) PostSlice(server.Actors.All);
        else Volatile.Write(ref _isRunning, false);
    });
}
