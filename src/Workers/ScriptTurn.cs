using System.Diagnostics.CodeAnalysis;

namespace Threaded.Workers;

/// <summary>
/// The right to wait for a turn while holding others, which a script needs that meets its keys only as it runs. One job has it at a time,
/// and no other job waits with a shard in hand, so there is no deadlock and nothing to roll back. The script cannot be set aside in
/// mid-run, so it is its thread that waits.
/// </summary>
[SuppressMessage("Design", "CA1001", Justification = "An event whose wait handle is never asked for holds nothing to dispose.")]
internal sealed class ScriptTurn
{
    private const int PollMs = 1;

    private readonly ManualResetEventSlim _news = new();

    public Turn Turn { get; } = new(ShardSet.Of(TurnScope.Script));

    /// <summary>What the holder waits for may have come. Safe from any thread.</summary>
    public void Wake() => _news.Set();

    /// <summary>Takes the turn next, ahead of the mailbox. On false, the caller must serve that mailbox.</summary>
    public bool TryAwaitTurn(Turn turn, Job job, Func<bool> keepsWaiting)
    {
        turn.Reserve();
        if (TryAwait(() => turn.TryTakeReserved(job), keepsWaiting)) return true;
        turn.CancelReservation();
        return false;
    }

    public bool TryAwaitQuiet(ServerStop stop, Func<bool> keepsWaiting) => TryAwait(() => stop.IsQuiet, keepsWaiting);

    private bool TryAwait(Func<bool> hasCome, Func<bool> keepsWaiting)
    {
        for (_news.Reset(); !hasCome(); _news.Reset())
        {
            if (!keepsWaiting()) return false;
            _news.Wait(PollMs);
        }
        return true;
    }
}
