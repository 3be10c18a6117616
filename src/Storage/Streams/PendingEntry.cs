namespace Threaded.Storage.Streams;

/// <summary>An entry that a group has delivered and that nobody has acknowledged. Ordered by ID.</summary>
internal struct PendingEntry(StreamId id) : IComparable<PendingEntry>
{
    public readonly StreamId Id = id;

    /// <summary>Unix milliseconds.</summary>
    public long DeliveryTime;
    public long DeliveryCount;
    public Named<Consumer> Owner;

    /// <summary>Zero if the clock has gone back since the delivery.</summary>
    public readonly long IdleMs(long nowMs) => Math.Max(0, nowMs - DeliveryTime);

    public readonly int CompareTo(PendingEntry other) => Id.CompareTo(other.Id);
}
