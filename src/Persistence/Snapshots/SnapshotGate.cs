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
        Command command = call.Command;
        if (!call.MayWait || (command.Flags & (CommandFlags.Write | CommandFlags.MayReplicate)) == 0) return false;
        CommandQueue? queue = command.Name == "exec" ? call.Client.Queued : null;
        // A script may write keys that it does not name, and a transaction may hold a script.
        bool hasUnknownKeys = queue is not null || command.Has(CommandFlags.NoMandatoryKeys);
        if (hasUnknownKeys && backlog.TryHold(ref call, onlyIfFull: true)) return true;
        if (queue is null) return TryHoldForKeys(ref call, command, call.Args);

        for (int index = 0; index < queue.Count && queue.CommandAt(index).Name != "select"; index++)
        {
            if (TryHoldForKeys(ref call, queue.CommandAt(index), queue.ArgumentsAt(index))) return true;
        }
        return false;
    }

    private bool TryHoldForKeys(ref Call call, Command command, Arguments arguments)
    {
        List<KeyUse> keys = call.Keyspace.ScratchKeys;
        keys.Clear();
        command.FindKeys(arguments, keys);
        foreach (KeyUse use in keys)
        {
            if ((use.Flags & (KeyFlags.RO | KeyFlags.NotKey)) != 0) continue;
            Key key = command == call.Command ? call.Key(use.Index) : call.KeyNamed(arguments[use.Index]);
            if (key.Database.Snapshot is not DatabaseCapture capture) continue;
            Record record = key.Database.Keys.Find(key.Name, key.Hash);
            if (!record.Exists) continue;
            // A deletion need not wait for a large value, since the snapshot takes it over.
            bool waits = capture.IsSlowToChange(record, key.Hash)
                ? (use.Flags & KeyFlags.RM) == 0 && backlog.TryHold(ref call, onlyIfFull: false)
                : capture.IsOwed(record, key.Hash) && backlog.TryHold(ref call, onlyIfFull: true);
            if (waits) return true;
        }
        return false;
    }
}
