using Threaded.Persistence.Aof;
using Threaded.Persistence.Saving;

namespace Threaded.Replication.Following;

/// <summary>Applies <c>replica-ignore-disk-write-errors</c>: the failures that make a primary refuse writes make a replica stop following.</summary>
internal sealed class ReplicaDisk(ReplicationSettings settings, AppendOnlyFile aof, SaveHistory saves, ServerLog log)
{
    private enum State
    {
        Well,
        Ignored,
        Stopped,
    }

    private State _logged;

    /// <summary>Whether the primary's stream may be applied now. Only the link's thread asks.</summary>
    public bool AllowsFollowing()
    {
        string? failure = aof.Failure ?? (saves.RefusesWrites ? "the last background save failed" : null);
        State state = failure is null ? State.Well : settings.IgnoresDiskErrors.Value ? State.Ignored : State.Stopped;
        if (state != _logged) Log(_logged = state, failure);
        return state != State.Stopped;
    }

    private void Log(State state, string? failure)
    {
        if (state == State.Well) log.Notice("Replica can write to disk again.");
        else if (state == State.Ignored) log.Warning($"Replica is applying commands even though it is unable to write to disk: {failure}");
        else log.Warning($"Replica was unable to write to disk: {failure}. It stops following until it can, or replica-ignore-disk-write-errors is set.");
    }
}
