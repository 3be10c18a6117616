namespace Threaded.Workers;

/// <summary>How much one shard's turn is in demand.</summary>
/// <param name="Taken">How many commands and slices of work have held it.</param>
/// <param name="Waits">The time in the mailbox, of the jobs that had to go there.</param>
internal readonly record struct TurnStatistics(long Taken, DurationHistogram Waits, long WaitedTicks);
