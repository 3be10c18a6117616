using Threaded.Protocol;
using Threaded.Storage.Memory;
using Threaded.Storage.Packed;

namespace Threaded.Storage.SortedSets;

/// <summary>A small sorted set: a listpack of names, each followed by its score as an integer or as text, in ascending order.</summary>
internal struct PackedSortedSet
{
    /// <summary>An upper bound on what a member adds to the listpack besides its name.</summary>
    public const int MemberOverheadBytes = 16 + DoubleText.MaxLength;

    // Parsing a score costs as much as stepping over this many members.
    private const int MembersPerLeap = 8;

    public Listpack Entries;

    public readonly int Count => Entries.Count / 2;

    public static bool TryReadScore(Element element, out double score)
    {
        score = element.Integer;
        return element.IsInteger || DoubleText.TryParse(element.Bytes, out score, out _);
    }

    /// <summary>The score of the member at <paramref name="offset"/>.</summary>
    public readonly double ScoreAt(int offset)
    {
        TryReadScore(Entries.Read(Entries.After(offset)), out double score);
        return score;
    }

    public readonly MemberLookup Find(ReadOnlySpan<byte> name)
    {
        int offset = Entries.Find(name, skip: 1);
        return offset == Listpack.None ? default : new MemberLookup(true, ScoreAt(offset)) { PackedOffset = offset };
    }

    public readonly long RankAt(int offset)
    {
        long rank = 0;
        for (int at = Entries.First; at != offset; at = NextMember(at)) rank++;
        return rank;
    }

    public readonly RankRange RangeOf(ScoreBoundary from, ScoreBoundary to)
    {
        int offset = Entries.First;
        long first = Advance(ref offset, from);
        return new RankRange(first, Advance(ref offset, to));
    }

    public readonly RankRange RangeOf(scoped NameBoundary from, scoped NameBoundary to)
    {
        int offset = Entries.First;
        long first = Advance(ref offset, from);
        return new RankRange(first, Advance(ref offset, to));
    }

    /// <summary>Adds a name that is not in the set.</summary>
    public void Add(Allocator allocator, ReadOnlySpan<byte> name, double score)
    {
        int offset = Entries.First;
        Advance(ref offset, new ScoreBoundary(score, IsAfter: false));
        while (offset != Listpack.None && ScoreAt(offset) == score && Entries.Read(offset).CompareText(name) < 0)
        {
            offset = NextMember(offset);
        }
        InsertAt(allocator, offset == Listpack.None ? Entries.End : offset, name, score);
    }

    /// <summary>Adds a member that sorts after all the others.</summary>
    public void Append(Allocator allocator, ReadOnlySpan<byte> name, double score) => InsertAt(allocator, Entries.End, name, score);

    public void RemoveAt(Allocator allocator, int offset) => Entries.DeleteRange(allocator, offset, 2);

    public void Remove(Allocator allocator, RankRange range) =>
        Entries.DeleteRange(allocator, Entries.Seek(2 * range.First), 2 * (int)range.Count);

    private void InsertAt(Allocator allocator, int offset, ReadOnlySpan<byte> name, double score)
    {
        // As in Redis, this drops the sign of a negative zero.
        bool isInteger = Math.Abs(score) <= long.MaxValue / 2 && double.IsInteger(score);
        Span<byte> scratch = stackalloc byte[DoubleText.MaxLength];
        Element stored = isInteger ? new Element((long)score) : Element.Parse(DoubleText.Format(score, scratch));
        Entries.Insert(allocator, offset, Element.Parse(name), stored);
    }

    private readonly int NextMember(int offset) => Entries.Next(Entries.After(offset));

    /// <summary>Steps past the members before a boundary, and returns how many there were.</summary>
    private readonly long Advance(ref int offset, ScoreBoundary boundary)
    {
        long passed = 0;
        for (int ahead; (ahead = Entries.Skip(offset, 2 * MembersPerLeap)) != Listpack.None
            && boundary.Follows(ScoreAt(ahead)); offset = ahead)
        {
            passed += MembersPerLeap;
        }
        for (; offset != Listpack.None && boundary.Follows(ScoreAt(offset)); offset = NextMember(offset)) passed++;
        return passed;
    }

    private readonly long Advance(ref int offset, scoped NameBoundary boundary)
    {
        Span<byte> scratch = stackalloc byte[Element.ScratchBytes];
        long passed = 0;
        for (; offset != Listpack.None && boundary.Follows(Entries.Read(offset).Text(scratch)); offset = NextMember(offset)) passed++;
        return passed;
    }
}
