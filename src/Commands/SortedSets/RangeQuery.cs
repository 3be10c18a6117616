using Threaded.Storage.SortedSets;

namespace Threaded.Commands.SortedSets;

/// <summary>The bounds and options of ZRANGE and its relatives.</summary>
internal ref struct RangeQuery
{
    private const long NoLimit = -1;

    private Interval _interval;
    private long _offset;
    private long _limit;

    public bool IsReversed { get; private set; }

    public bool WithScores { get; private set; }

    /// <summary>
    /// Reads what follows the key at <paramref name="keyIndex"/>, which is 2 for a command that stores. Where the command's name has
    /// not settled <paramref name="kind"/> or <paramref name="reversed"/>, options may.
    /// </summary>
    public static bool TryRead(scoped ref Call call, int keyIndex, IntervalKind? kind, bool? reversed, out RangeQuery query)
    {
        query = new RangeQuery { _limit = NoLimit };
        for (int index = keyIndex + 3; index < call.Args.Count; index++)
        {
            ReadOnlySpan<byte> option = call.Args[index];
            if (option.Is("LIMIT"u8) && index + 2 < call.Args.Count)
            {
                if (!call.TryInteger(++index, out query._offset) || !call.TryInteger(++index, out query._limit)) return false;
            }
            else if (keyIndex == 1 && option.Is("WITHSCORES"u8)) query.WithScores = true;
            else if (reversed is null && option.Is("REV"u8)) reversed = true;
            else if (kind is null && option.Is("BYSCORE"u8)) kind = IntervalKind.Score;
            else if (kind is null && option.Is("BYLEX"u8)) kind = IntervalKind.Name;
            else return call.Fail(Errors.Syntax);
        }

        if (kind is null or IntervalKind.Rank)
        {
            if (query._limit != NoLimit)
            {
                return call.Fail("ERR syntax error, LIMIT is only supported in combination with either BYSCORE or BYLEX"u8);
            }
            query._offset = 0;
        }
        if (kind == IntervalKind.Name && query.WithScores)
        {
            return call.Fail("ERR syntax error, WITHSCORES not supported in combination with BYLEX"u8);
        }
        query.IsReversed = reversed ?? false;
        return Interval.TryRead(ref call, keyIndex + 1, kind ?? IntervalKind.Rank, query.IsReversed, out query._interval);
    }

    public readonly RankRange In(in SortedSetValue set) =>
        _offset < 0 ? default : _interval.In(set).Slice(_offset, _limit < 0 ? long.MaxValue : _limit, IsReversed);
}
