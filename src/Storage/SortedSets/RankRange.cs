namespace Threaded.Storage.SortedSets;

/// <summary>Consecutive members of a sorted set, by their ranks in ascending order.</summary>
internal readonly record struct RankRange(long First, long Count)
{
    public long End => First + Count;

    /// <summary>Empty unless <paramref name="end"/> is beyond <paramref name="first"/>.</summary>
    public static RankRange Between(long first, long end) => new(first, Math.Max(end - first, 0));

    /// <summary>Up to <paramref name="take"/> members that follow the first <paramref name="skip"/>, counting down if reversed.</summary>
    public RankRange Slice(long skip, long take, bool reversed)
    {
        if (skip >= Count) return default;
        take = Math.Min(take, Count - skip);
        return new RankRange(reversed ? End - skip - take : First + skip, take);
    }
}
