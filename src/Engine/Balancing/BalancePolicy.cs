namespace Threaded.Engine.Balancing;

/// <summary>
/// Decides which connections move, from one report a thread and round. It reads no clock and touches no connection, so the same
/// reports always give the same moves. <see cref="Gathering"/> goes first, and <see cref="Spreading"/> leaves its work alone.
/// </summary>
internal sealed class BalancePolicy(int threadCount)
{
    private readonly Gathering _gathering = new(threadCount);
    private readonly Spreading _spreading = new(threadCount);

    /// <summary>Adds this round's moves. The next round's reports may still be from before they were made.</summary>
    public void Plan(IReadOnlyList<ThreadLoad> threads, List<ConnectionMove> moves)
    {
        _spreading.Observe(threads);
        _gathering.Plan(threads, moves, _spreading);
        _spreading.Plan(threads, moves, _gathering);
    }
}
