using System.Runtime.CompilerServices;

namespace Threaded.Storage.SortedSets;

/// <summary>A place between two members of a sorted set. Each method says whether the place comes after the given member.</summary>
internal interface IBoundary
{
    bool Follows(double score, ScoredMember member);

    bool Follows(LeafSlot slot);
}

/// <summary>The place just before, or just after, all the members that have a score.</summary>
internal readonly record struct ScoreBoundary(double Score, bool IsAfter) : IBoundary
{
    private readonly int _prefix = LeafSlot.PrefixOf(Score);

    public bool Follows(double score) => IsAfter ? score <= Score : score < Score;

    public bool Follows(double score, ScoredMember member) => Follows(score);

    public bool Follows(LeafSlot slot) => slot.ScorePrefix != _prefix ? slot.ScorePrefix < _prefix : Follows(slot.Member.Score);
}

/// <summary>The place just before, or just after, a name. It is well defined only where all scores are equal.</summary>
internal readonly ref struct NameBoundary(ReadOnlySpan<byte> name, bool isAfter) : IBoundary
{
    private readonly ReadOnlySpan<byte> _name = name;

    public static NameBoundary Start => default;

    public static NameBoundary End => new() { IsEnd = true };

    private bool IsEnd { get; init; }

    public bool Follows(scoped ReadOnlySpan<byte> other) => IsEnd || other.SequenceCompareTo(_name) < (isAfter ? 1 : 0);

    public bool Follows(double score, ScoredMember member) => Follows(member.Key);

    public bool Follows(LeafSlot slot) => Follows(slot.Member.Key);
}

/// <summary>The place where a member with this name and score belongs.</summary>
internal readonly ref struct MemberBoundary(ReadOnlySpan<byte> name, double score) : IBoundary
{
    private readonly ReadOnlySpan<byte> _name = name;
    private readonly double _score = score;
    private readonly int _prefix = LeafSlot.PrefixOf(score);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool Follows(double score, ScoredMember member) => score != _score ? score < _score : member.Key.SequenceCompareTo(_name) < 0;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public bool Follows(LeafSlot slot) =>
        slot.ScorePrefix != _prefix ? slot.ScorePrefix < _prefix : Follows(slot.Member.Score, slot.Member);
}
