namespace Threaded.Storage.SortedSets;

/// <summary>How large a sorted set may be and stay a listpack.</summary>
internal readonly record struct SortedSetLimits(long MaxMembers, long MaxMemberBytes)
{
    public bool Allow(long members, long longestMemberBytes) => members <= MaxMembers && longestMemberBytes <= MaxMemberBytes;
}
