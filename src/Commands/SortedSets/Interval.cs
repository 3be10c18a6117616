using Threaded.Storage.SortedSets;

namespace Threaded.Commands.SortedSets;

internal enum IntervalKind
{
    Rank,
    Score,
    Name,
}

/// <summary>A command's two bounds: ranks, scores such as <c>(1.5</c>, or names such as <c>[a</c> and <c>+</c>.</summary>
internal ref struct Interval
{
    private IntervalKind _kind;
    private bool _reversed;
    private long _firstRank, _lastRank;
    private ScoreBoundary _fromScore, _toScore;
    private NameBoundary _fromName, _toName;

    /// <summary>
    /// Reads the bounds at <paramref name="index"/>. If reversed, ranks count from the top and other bounds start with the higher.
    /// </summary>
    public static bool TryRead(scoped ref Call call, int index, IntervalKind kind, bool reversed, out Interval interval)
    {
        interval = new Interval { _kind = kind, _reversed = reversed };
        ReadOnlySpan<byte> low = call.Args[reversed ? index + 1 : index], high = call.Args[reversed ? index : index + 1];
        return kind switch
        {
            IntervalKind.Rank => call.TryInteger(index, out interval._firstRank) && call.TryInteger(index + 1, out interval._lastRank),
            IntervalKind.Score => (TryParse(low, isHigh: false, out interval._fromScore)
                && TryParse(high, isHigh: true, out interval._toScore))
                || call.Fail("ERR min or max is not a float"u8),
            _ => (TryParse(low, isHigh: false, out interval._fromName) && TryParse(high, isHigh: true, out interval._toName))
                || call.Fail("ERR min or max not valid string range item"u8),
        };
    }

    public readonly RankRange In(in SortedSetValue set)
    {
        if (_kind == IntervalKind.Score) return set.RangeOf(_fromScore, _toScore);
        if (_kind == IntervalKind.Name) return set.RangeOf(_fromName, _toName);
        long count = set.Count;
        long first = Math.Max(_firstRank < 0 ? count + _firstRank : _firstRank, 0);
        long last = Math.Min(_lastRank < 0 ? count + _lastRank : _lastRank, count - 1);
        return first > last ? default : set.All.Slice(first, last - first + 1, _reversed);
    }

    // Redis is more lenient with a bound than with a score: it may be empty, start with spaces, or overflow.
    private static bool TryParse(ReadOnlySpan<byte> text, bool isHigh, out ScoreBoundary boundary)
    {
        bool isOpen = text.StartsWith((byte)'(');
        if (isOpen) text = text[1..];
        double score = 0;
        bool parsed = text.IsEmpty || DoubleText.TryParse(text.TrimStart(" \t\n\v\f\r"u8), out score, out _);
        boundary = new ScoreBoundary(score, IsAfter: isHigh != isOpen);
        return parsed;
    }

    private static bool TryParse(ReadOnlySpan<byte> text, bool isHigh, out NameBoundary boundary)
    {
        if (text is [(byte)'[' or (byte)'(', ..])
        {
            boundary = new NameBoundary(text[1..], isAfter: isHigh == (text[0] == '['));
            return true;
        }
        boundary = text is [(byte)'+'] ? NameBoundary.End : NameBoundary.Start;
        return text is [(byte)'+' or (byte)'-'];
    }
}
