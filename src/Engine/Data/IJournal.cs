namespace Threaded.Engine.Data;

/// <summary>The one ordered log that the AOF and the replicas follow.</summary>
internal interface IJournal
{
    /// <summary>The replication offset after the last byte appended.</summary>
    long EndOffset { get; }

    /// <summary>How far the AOF must have got before a reply made now may be sent. It only grows, and is no replication offset.</summary>
    long ReplyMark { get; }

    /// <summary>Whether replies wait for an AOF.</summary>
    bool HasAof { get; }

    /// <summary>
    /// Appends one atomic unit, adding SELECT and MULTI/EXEC where needed, and notes in its client where it ends.
    /// The turns of the keys involved are still held, which is what makes the log's order the order of execution.
    /// </summary>
    void Append(Keyspace unit);

    /// <summary>Passes on what was appended: writes the AOF and wakes replicas. Threads call it once after a group of work.</summary>
    /// <returns>A <see cref="ReplyMark"/> that covers it.</returns>
    long Flush();

    /// <summary>
    /// Whether replies made at <paramref name="mark"/> can be sent. If not, it calls <see cref="Client.OnNews"/> later, from any
    /// thread. IO threads ask once per client at the end of a pass.
    /// </summary>
    bool IsSafeToReply(long mark, Client client);
}
