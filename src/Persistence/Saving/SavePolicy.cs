using Threaded.Commands.Keys;
using Threaded.Persistence.Loading;

namespace Threaded.Persistence.Saving;

/// <summary>Saves when nobody asks: by the <c>save</c> rules, for BGSAVE SCHEDULE, after FLUSHALL and before the server stops.</summary>
internal sealed class SavePolicy(ServerContext server, SaveSettings settings, SnapshotFile file, SaveHistory history, LoadingState loading, Shutdown shutdown)
    : IPeriodicTask, IFlushAllStep, IShutdownStep
{
    private volatile bool _isAwaitingTurns;

    /// <summary>A background save starts as soon as it can. Change it under every turn.</summary>
    public bool IsScheduled { get; set; }

    private bool HasRules => settings.Rules.Value.Count > 0;

    private bool MayStart => file.CanStartInBackground && !loading.IsLoading && history.MayRetry && !shutdown.Decided.IsCompleted;

    public void Tick()
    {
        if (_isAwaitingTurns || !MayStart || (!IsScheduled && DueRule() is null)) return;
        _isAwaitingTurns = true;
        TurnAction.Post(server, server.Actors.All, StartIfStillDue);
    }

    public void AfterFlushAll(Keyspace keyspace)
    {
        file.CancelBackground();
        if (HasRules && !loading.IsLoading) file.TrySave(keyspace);
    }

    public bool TryFinish(Keyspace? keyspace, ShutdownOptions options)
    {
        bool saves = options.HasFlag(ShutdownOptions.Save) || (HasRules && !options.HasFlag(ShutdownOptions.NoSave));
        // Half-loaded data must never replace the file.
        if (keyspace is null || !saves || loading.IsLoading) return true;
        server.Log.Notice("Saving the final RDB snapshot before exiting.");
        if (file.TrySave(keyspace)) return true;
        bool isForced = options.HasFlag(ShutdownOptions.Force);
        server.Log.Warning(isForced ? "Error trying to save the DB. Exit anyway." : "Error trying to save the DB, can't exit.");
        return isForced;
    }

    private SaveRule? DueRule()
    {
        long changes = history.UnsavedChanges, seconds = server.Clock.GetUtcNow().ToUnixTimeSeconds() - history.LastSaveUnixSeconds;
        foreach (SaveRule rule in settings.Rules.Value)
        {
            if (changes >= rule.Changes && seconds > rule.Seconds) return rule;
        }
        return null;
    }

    private void StartIfStillDue(Keyspace keyspace)
    {
        _isAwaitingTurns = false;
        if (!MayStart) return;
        if (DueRule() is { } rule) server.Log.Notice($"{rule.Changes} changes in {rule.Seconds} seconds. Saving...");
        else if (!IsScheduled) return;
        IsScheduled = false;
        file.StartInBackground(keyspace);
    }
}
