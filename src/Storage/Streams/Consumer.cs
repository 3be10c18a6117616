using Threaded.Storage.Ordered;

namespace Threaded.Storage.Streams;

/// <summary>One reader in a <see cref="ConsumerGroup"/>. Times are Unix milliseconds.</summary>
internal struct Consumer
{
    public const long NeverActive = -1;

    /// <summary>When it last tried to read or claim.</summary>
    public long SeenTime;

    /// <summary>When it last got an entry, or <see cref="NeverActive"/>.</summary>
    public long ActiveTime;

    /// <summary>Which of the group's pending entries are this consumer's. Only the group changes this.</summary>
    public OrderedSet<StreamId> PendingIds;
}
