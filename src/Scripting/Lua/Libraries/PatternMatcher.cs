using System.Runtime.CompilerServices;

namespace Threaded.Scripting.Lua.Libraries;

/// <summary>A backtracking matcher for Lua patterns. Every step spends fuel, so a runaway match can be killed.</summary>
internal ref struct PatternMatcher(NativeCall call, ReadOnlySpan<byte> subject, ReadOnlySpan<byte> pattern)
{
    public const int NoMatch = -1;

    private const int MaxCaptures = 32;
    private const int MaxDepth = 5000;
    private const int Unfinished = -1;
    private const int PositionOnly = -2;

    private readonly ReadOnlySpan<byte> _subject = subject;

    // In Lua 5.1 a pattern ends at a zero byte; %z stands for one.
    private readonly ReadOnlySpan<byte> _pattern = LuaNumber.UpToNul(pattern);
    private Captures _captures;
    private int _depth;

    public int CaptureCount { get; private set; }

    /// <summary>The end of the match that begins exactly at <paramref name="start"/>.</summary>
    public int MatchAt(int start)
    {
        CaptureCount = 0;
        return Match(start, 0);
    }

    /// <summary>A capture of the last match. The whole match stands in for the first capture of a pattern that has none.</summary>
    public readonly LuaValue Capture(int index, int start, int end)
    {
        if (index >= CaptureCount) return index == 0 ? call.State.NewString(_subject[start..end]) : throw call.Error("invalid capture index");
        (int from, int length) = _captures[index];
        if (length == Unfinished) throw call.Error("unfinished capture");
        return length == PositionOnly ? from + 1 : call.State.NewString(_subject.Slice(from, length));
    }

    public readonly int PushCaptures(int start, int end, bool orWholeMatch = true)
    {
        int count = orWholeMatch ? Math.Max(CaptureCount, 1) : CaptureCount;
        for (int index = 0; index < count; index++) call.Thread.Push(Capture(index, start, end));
        return count;
    }

    private static bool IsInClass(byte value, byte name)
    {
        char character = (char)value;
        bool? inside = (char)(name | 0x20) switch
        {
            'a' => char.IsAsciiLetter(character),
            'c' => value is < 32 or 127,
            'd' => char.IsAsciiDigit(character),
            'l' => char.IsAsciiLetterLower(character),
            'p' => value is > 32 and < 127 && !char.IsAsciiLetterOrDigit(character),
            's' => value is 32 or (>= 9 and <= 13),
            'u' => char.IsAsciiLetterUpper(character),
            'w' => char.IsAsciiLetterOrDigit(character),
            'x' => char.IsAsciiHexDigit(character),
            'z' => value == 0,
            _ => null,
        };
        return inside is { } known ? known == name >= 'a' : value == name;
    }

    private static bool IsInSet(byte value, ReadOnlySpan<byte> set)
    {
        bool wanted = set[1] != '^';
        for (int at = wanted ? 1 : 2; at < set.Length - 1; at++)
        {
            byte first = set[at];
            bool found = first == '%' ? IsInClass(value, set[++at])
                : set[at + 1] == '-' && at + 3 < set.Length ? first <= value & value <= set[at += 2]
                : first == value;
            if (found) return wanted;
        }
        return !wanted;
    }

    private readonly int PatternAt(int index) => index < _pattern.Length ? _pattern[index] : -1;

    /// <summary>The piece of the pattern that matches one byte: a literal, '.', a class or a set.</summary>
    private readonly ReadOnlySpan<byte> ItemAt(int start)
    {
        int end = start + 1;
        if (_pattern[start] == '%')
        {
            if (end++ == _pattern.Length) throw call.Error("malformed pattern (ends with '%')");
        }
        else if (_pattern[start] == '[')
        {
            if (PatternAt(end) == '^') end++;
            do
            {
                if (end >= _pattern.Length) throw call.Error("malformed pattern (missing ']')");
                end += _pattern[end] == '%' ? 2 : 1;
            }
            while (PatternAt(end) != ']');
            end++;
        }
        return _pattern[start..end];
    }

    private readonly bool Accepts(ReadOnlySpan<byte> item, int at)
    {
        call.State.Spend(item.Length);
        return at < _subject.Length && (char)item[0] switch
        {
            '.' => true,
            '%' => IsInClass(_subject[at], item[1]),
            '[' => IsInSet(_subject[at], item),
            var literal => literal == _subject[at],
        };
    }

    private int Match(int at, int next)
    {
        if (++_depth > MaxDepth || (_depth % 64 == 0 && !LuaState.HasStackRoom)) throw call.Error("pattern too complex");
        call.State.Spend(1);
        int end = MatchRest(at, next);
        _depth--;
        return end;
    }

    private int MatchRest(int at, int next)
    {
        while (at != NoMatch && next < _pattern.Length)
        {
            switch ((int)_pattern[next], PatternAt(next + 1))
            {
                case ('(', ')'):
                    return OpenCapture(at, next + 2, PositionOnly);
                case ('(', _):
                    return OpenCapture(at, next + 1, Unfinished);
                case (')', _):
                    return CloseCapture(at, next + 1);
                case ('$', -1):
                    return at == _subject.Length ? at : NoMatch;
                case ('%', 'b'):
                    (at, next) = (SkipBalanced(at, next + 2), next + 4);
                    continue;
                case ('%', 'f'):
                    ReadOnlySpan<byte> set = PatternAt(next + 2) == '[' ? ItemAt(next + 2) : throw call.Error("missing '[' after '%f' in pattern");
                    (at, next) = (IsFrontier(at, set) ? at : NoMatch, next + 2 + set.Length);
                    continue;
                case ('%', >= '0' and <= '9' and var digit):
                    (at, next) = (SkipCaptured(at, digit - '1'), next + 2);
                    continue;
            }

            ReadOnlySpan<byte> item = ItemAt(next);
            next += item.Length;
            switch (PatternAt(next))
            {
                case '*':
                    return MatchLongest(at, item, next + 1);
                case '+':
                    return Accepts(item, at) ? MatchLongest(at + 1, item, next + 1) : NoMatch;
                case '-':
                    return MatchShortest(at, item, next + 1);
                case '?':
                    next++;
                    if (Accepts(item, at) && Match(at + 1, next) is not NoMatch and var end) return end;
                    break;
                default:
                    at = Accepts(item, at) ? at + 1 : NoMatch;
                    break;
            }
        }
        return at;
    }

    private int MatchLongest(int from, ReadOnlySpan<byte> item, int next)
    {
        int at = from, end = NoMatch;
        while (Accepts(item, at)) at++;
        while (at >= from && end == NoMatch) end = Match(at--, next);
        return end;
    }

    private int MatchShortest(int at, ReadOnlySpan<byte> item, int next)
    {
        int end;
        while ((end = Match(at, next)) == NoMatch && Accepts(item, at)) at++;
        return end;
    }

    private int OpenCapture(int at, int next, int kind)
    {
        if (CaptureCount == MaxCaptures) throw call.Error("too many captures");
        _captures[CaptureCount++] = (at, kind);
        int end = Match(at, next);
        if (end == NoMatch) CaptureCount--;
        return end;
    }

    private int CloseCapture(int at, int next)
    {
        int index = CaptureCount - 1;
        while (index >= 0 && _captures[index].Length != Unfinished) index--;
        if (index < 0) throw call.Error("invalid pattern capture");
        _captures[index].Length = at - _captures[index].Start;
        int end = Match(at, next);
        if (end == NoMatch) _captures[index].Length = Unfinished;
        return end;
    }

    private readonly int SkipCaptured(int at, int index)
    {
        if (index < 0 || index >= CaptureCount || _captures[index].Length == Unfinished) throw call.Error("invalid capture index");
        (int start, int length) = _captures[index];
        if (length == PositionOnly) return NoMatch;
        call.State.SpendOnBytes(length);
        return _subject[at..].StartsWith(_subject.Slice(start, length)) ? at + length : NoMatch;
    }

    private readonly int SkipBalanced(int at, int next)
    {
        if (next + 1 >= _pattern.Length) throw call.Error("unbalanced pattern");
        if (at == _subject.Length || _subject[at] != _pattern[next]) return NoMatch;
        for (int open = 1; ++at < _subject.Length;)
        {
            call.State.Spend(1);
            open += _subject[at] == _pattern[next + 1] ? -1 : _subject[at] == _pattern[next] ? 1 : 0;
            if (open == 0) return at + 1;
        }
        return NoMatch;
    }

    private readonly bool IsFrontier(int at, ReadOnlySpan<byte> set)
    {
        call.State.Spend(set.Length);
        return !IsInSet(at > 0 ? _subject[at - 1] : default, set) && IsInSet(at < _subject.Length ? _subject[at] : default, set);
    }

    [InlineArray(MaxCaptures)]
    private struct Captures
    {
        private (int Start, int Length) _first;
    }
}
