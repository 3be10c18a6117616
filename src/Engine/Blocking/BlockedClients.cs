using System.Runtime.CompilerServices;

namespace Threaded.Engine.Blocking;

/// <summary>
/// The clients that wait for keys. Each key's queue is guarded by that key's turn. A waiter that spans several shards can
/// only be served under all of its turns, so a write that might wake one takes every turn before it runs.
/// </summary>
internal sealed class BlockedClients(ServerContext server)
{
    private readonly KeyMap<KeyWaiters> _waiters = new(server.Shards);
    private readonly int[] _spanningWaiters = new int[server.Shards.All.Length];
    private int _allSpanningWaiters;

    public BlockedKeyCounts Counts { get; } = new();

    /// <summary>Every key that has waiters. Needs every turn.</summary>
    public IEnumerable<KeyWaiters> Keys => _waiters.All().Select(entry => entry.Value);

    /// <summary>Blocks the call's client until one of its keys is ready. Needs <see cref="Call.MayWait"/>.</summary>
    public void Block(ref Call call, WaitSpec spec)
    {
        if (call.Origin == CallOrigin.Unblocked)
        {
            call.IsSuspended = true;
            return;
        }
        ShardSet shards = default;
        Invocation.AddShards(ref call, ref shards);
        var wait = new KeyWait(call.Client, call.Command, spec.RetryAs ?? new ArgumentList(call.Args), spec, shards);
        for (int index = spec.FirstKey; index < spec.FirstKey + spec.KeyCount; index++)
        {
            Key key = call.Key(index);
            KeyWaiters? waiters = _waiters.Find(key);
            if (waiters is null) _waiters.Set(key, waiters = new KeyWaiters(key.Name.ToArray(), key.DatabaseIndex));
            bool isRepeatedKey = waiters.Queue.Last?.Value == wait;
            if (isRepeatedKey) continue;
            wait.Places.Add((waiters, waiters.Queue.AddLast(wait)));
            if (spec.WakesOnLoss) waiters.WakingOnLoss++;
        }
        CountSpanning(wait, +1);
        Counts.Add(wait, +1);
        wait.Ended = () =>
        {
            Counts.Add(wait, -1);
            if (wait.Places.Count > 0) TurnAction.Post(server, shards, keyspace => LeaveQueues(keyspace, wait));
        };
        call.Suspend(wait);
    }

    /// <summary>Has the key's waiters tried when the current unit of work ends. The write path does this for every change.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Signal(Keyspace keyspace, in Key key)
    {
        if (!_waiters.IsEmpty(key.Shard.Index) && _waiters.Find(key) is { } waiters) Signal(keyspace, waiters);
    }

    /// <summary>Whether a client waits for a key of this name, in any database. Needs the key's turn.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool IsAwaited(int shard, ReadOnlySpan<byte> name) => !_waiters.IsEmpty(shard) && _waiters.HasInAnyDatabase(shard, name);

    /// <summary>For when whole databases change. Needs every turn.</summary>
    public void SignalAll(Keyspace keyspace)
    {
        foreach (KeyWaiters waiters in Keys) Signal(keyspace, waiters);
    }

    public bool HasSpanningWaiters(int shard) => _spanningWaiters[shard] != 0;

    /// <summary>Whether a call that holds its own turns might wake, directly or through others, a waiter that needs more.</summary>
    public bool NeedsEveryTurn(ref Call call)
    {
        if (Volatile.Read(ref _allSpanningWaiters) == 0) return false;
        bool isAtRisk = false;
        foreach (int shard in call.Keyspace.Job.Held) isAtRisk |= HasSpanningWaiters(shard);
        if (!isAtRisk || call.Keyspace.Job.Held.Contains(server.Actors.All)) return false;
        if (call.Client.Queued is not { } queued) return MayWake(call.Command, call.Args, call.Keyspace.ScratchKeys);
        for (int index = 0; index < queued.Count; index++)
        {
            if (call.Command.Has(CommandFlags.Write) && MayWake(queued.CommandAt(index), queued.ArgumentsAt(index), call.Keyspace.ScratchKeys)) return true;
        }
        return false;
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    public void ServeReady(Keyspace keyspace)
    {
        while (keyspace.ReadyKeys.TryDequeue(out KeyWaiters? waiters))
        {
            waiters.IsSignalled = false;
            Serve(keyspace, waiters);
        }
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    private static void Signal(Keyspace keyspace, KeyWaiters waiters)
    {
        if (waiters.IsSignalled) return;
        waiters.IsSignalled = true;
        keyspace.ReadyKeys.Enqueue(waiters);
    }

    // Any database counts, because MOVE, COPY and a SELECT in a transaction reach beyond the client's own.
    private bool MayWake(Command command, Arguments arguments, List<KeyUse> keys)
    {
        if (!command.Has(CommandFlags.Write)) return false;
        if (command.Router is not null) return true;
        keys.Clear();
        command.FindKeys(arguments, keys);
        foreach (KeyUse key in keys)
        {
            if (_waiters.HasInAnyDatabase(server.Shards.IndexOf(arguments[key.Index]), arguments[key.Index])) return true;
        }
        return false;
    }

    private void Serve(Keyspace keyspace, KeyWaiters waiters)
    {
        Key key = keyspace.KeyOf(waiters.Name, waiters.DatabaseIndex);
        for (LinkedListNode<KeyWait>? node = waiters.Queue.First, next; node is not null; node = next)
        {
            next = node.Next;
            KeyWait wait = node.Value;
            Record record = key.Database.Keys.Find(key.Name, key.Hash);
            if (record.Exists && keyspace.IsExpired(record)) record = default;
            // Without this, one element pushed to a pool of idle consumers would cost a look-up for each of them.
            if (!record.Exists && waiters.WakingOnLoss == 0) return;
            if (!wait.Spec.WakesOnLoss && !(record.Exists && record.Kind == wait.Spec.Kind)) continue;
            if (!keyspace.Job.Held.Contains(wait.Shards))
            {
                // Only expiry and eviction get here, since commands widen first. They remove keys, so nothing can be taken meanwhile.
                TurnAction.Post(server, server.Actors.All, everything => Signal(everything, waiters));
                return;
            }
            wait.Serve(keyspace, LeaveQueues);
        }
    }

    private void LeaveQueues(Keyspace keyspace, KeyWait wait)
    {
        if (wait.Places.Count == 0) return;
        if (!wait.HasEnded) Counts.Add(wait, -1);
        foreach ((KeyWaiters waiters, LinkedListNode<KeyWait> node) in wait.Places)
        {
            waiters.Queue.Remove(node);
            if (wait.Spec.WakesOnLoss) waiters.WakingOnLoss--;
            if (waiters.Queue.Count == 0) _waiters.Remove(keyspace.KeyOf(waiters.Name, waiters.DatabaseIndex));
        }
        wait.Places.Clear();
        CountSpanning(wait, -1);
    }

    private void CountSpanning(KeyWait wait, int change)
    {
        if (wait.Shards.Count == 1) return;
        foreach (int shard in wait.Shards) _spanningWaiters[shard] += change;
        Interlocked.Add(ref _allSpanningWaiters, change);
    }
}
