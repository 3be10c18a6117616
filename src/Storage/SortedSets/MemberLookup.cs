namespace Threaded.Storage.SortedSets;

/// <summary>What a search for a name found, kept so that a change need not search again. Valid until the set changes.</summary>
internal readonly record struct MemberLookup(bool Exists, double Score)
{
    public int PackedOffset { get; init; }

    public ScoredMember Member { get; init; }

    public ulong Hash { get; init; }
}
