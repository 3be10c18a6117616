using Threaded.Storage.Memory;
using Threaded.Storage.Packed;

namespace Threaded.Storage.Sets;

/// <summary>Combines sets. An operand may be empty or repeated. Returned sets are new, and the caller's to free.</summary>
internal static class SetAlgebra
{
    /// <summary>Visits the members of the smallest set that are in all the others. Reorders <paramref name="sets"/>.</summary>
    public static Filter Intersection(Span<SetValue> sets)
    {
        // Smaller sets rule a candidate out sooner.
        sets.Sort(static (left, right) => left.Count.CompareTo(right.Count));
        return new Filter(sets[0], sets[1..], mustBePresent: true);
    }

    public static SetValue Union(Allocator allocator, in SetLimits limits, ReadOnlySpan<SetValue> sets)
    {
        SetValue union = default;
        foreach (SetValue set in sets)
        {
            foreach (Element member in set) union.Add(allocator, limits, member);
        }
        return union;
    }

    /// <summary>The members of the first set that are in no other, in time proportional to all the members at worst.</summary>
    public static SetValue Difference(Allocator allocator, in SetLimits limits, ReadOnlySpan<SetValue> sets)
    {
        ReadOnlySpan<SetValue> others = sets[1..];
        long otherMembers = 0;
        foreach (SetValue set in others) otherMembers += set.Count;
        // A look-up costs about half of what adding a member does.
        if (sets[0].Count * (others.Length - 1) / 2 <= otherMembers) return new Filter(sets[0], others, mustBePresent: false).ToSet(allocator, limits);

        SetValue excluded = Union(allocator, limits, others);
        SetValue difference = new Filter(sets[0], [excluded], mustBePresent: false).ToSet(allocator, limits);
        excluded.Free(allocator);
        return difference;
    }

    /// <summary>Visits the members of one set that are in all of some others, or in none of them.</summary>
    public ref struct Filter(SetValue candidates, ReadOnlySpan<SetValue> others, bool mustBePresent)
    {
        private readonly ReadOnlySpan<SetValue> _others = others;
        private SetEnumerator _candidates = candidates.GetEnumerator();

        public readonly Element Current => _candidates.Current;

        public readonly Filter GetEnumerator() => this;

        public bool MoveNext()
        {
            while (_candidates.MoveNext())
            {
                if (Passes(_candidates.Current)) return true;
            }
            return false;
        }

        public readonly SetValue ToSet(Allocator allocator, in SetLimits limits)
        {
            SetValue set = default;
            foreach (Element member in this) set.Add(allocator, limits, member);
            return set;
        }

        private readonly bool Passes(Element member)
        {
            foreach (SetValue other in _others)
            {
                if (other.Contains(member) != mustBePresent) return false;
            }
            return true;
        }
    }
}
