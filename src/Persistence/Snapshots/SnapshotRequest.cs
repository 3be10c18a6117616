using Threaded.Persistence.Rdb;

namespace Threaded.Persistence.Snapshots;

/// <summary>What a snapshot holds and where it goes.</summary>
/// <param name="Sink">Gets the RDB bytes, and stays open. It may block, which slows the snapshot, or throw, which fails it.</param>
internal sealed record SnapshotRequest(Stream Sink)
{
    /// <summary>Fields beyond the usual ones, such as <c>repl-offset</c>.</summary>
    public IReadOnlyList<AuxField> AuxFields { get; init; } = [];

    public bool IsAofBase { get; init; }

    public bool HasKeys { get; init; } = true;

    public bool HasFunctions { get; init; } = true;

    /// <summary>Runs after the last byte, on the thread that wrote it and as part of the snapshot: the place to sync and rename.</summary>
    public Action? Finish { get; init; }

    /// <summary>
    /// For a background snapshot. Runs once on its thread, without turns, when another may start. It gets null for success, an
    /// <see cref="OperationCanceledException"/>, or what the sink or <see cref="Finish"/> threw. It must not throw.
    /// </summary>
    public Action<Exception?>? Ended { get; init; }
}
