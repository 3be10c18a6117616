using Threaded.Storage.SortedSets;

namespace Threaded.Commands.SortedSets;

/// <summary>Writes an array of members: names alone, names and scores in turn, or a pair for each member.</summary>
internal readonly struct MemberWriter(RespWriter reply, bool withScores, bool inPairs)
{
    /// <summary>The layout of most commands, where RESP3 pairs each name with its score.</summary>
    public MemberWriter(RespWriter reply, bool withScores) : this(reply, withScores, withScores && reply.IsResp3)
    {
    }

    public void Begin(long members) => reply.Array(withScores && !inPairs ? members * 2 : members);

    public void Write(scoped in SortedSetCursor cursor)
    {
        if (inPairs) reply.Array(2);
        cursor.Member.WriteTo(reply);
        if (withScores) reply.Double(cursor.Score);
    }

    public void WriteArray(in SortedSetValue set, RankRange range, bool reversed = false)
    {
        Begin(range.Count);
        WriteEach(set.Read(range, reversed));
    }

    public void WriteEach(SortedSetCursor cursor)
    {
        while (cursor.MoveNext()) Write(cursor);
    }
}
