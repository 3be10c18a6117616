namespace Threaded.Persistence.Snapshots;

/// <summary>
/// Holds back a write, rather than its shard, when saving the old value first would take too long or too much memory: the value
/// is large, or the sink is too far behind. It is listed only while a snapshot runs.
/// </summary>
internal sealed class SnapshotGate(Backlog backlog) : ICommandGate
{
    public GateStage Stage => GateStage.Pause;

    public Verdict Check(ref Call call) => Verdict.Pass;

    public bool TryHoldBack(ref Call call)
    {
        if (!call.MayWait) return false;
        // The keys of a transaction or a script are not known until it runs.
        if (call.Command.Name is "exec" or "eval" or "evalsha" or "fcall")
        {
            if (backlog.IsFull && backlog.TryHold(ref call, onlyIfFull: true)) return true;
        }
        else if (!call.Command.Has(CommandFlags.Write))
        {
            return false;
        }
        foreach (KeyUse use in call.FindKeys())
        {
            if ((use.Flags & (KeyFlags.RO | KeyFlags.NotKey)) != 0) continue;
            Key key = call.Key(use.Index);
            if (key.Database.Snapshot is not DatabaseCapture capture) continue;
            Record record = key.Database.Keys.Find(key.Name, key.Hash);
            if (!record.Exists || !capture.IsOwed(record, key.Hash)) continue;
            if (capture.LargeValueOf(record) is null)
            {
                if (backlog.IsFull && backlog.TryHold(ref call, onlyIfFull: true)) return true;
            }
            // A deletion need not wait, since the snapshot takes the value over.
            else if ((use.Flags & KeyFlags.RM) == 0 && backlog.TryHold(ref call, onlyIfFull: false))
            {
                return true;
            }
        }
        return false;
    }
}
