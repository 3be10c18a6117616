namespace Threaded.Protocol;

/// <summary>Redis's glob patterns (<c>* ? [a-z] [^a] \x</c>), matched in O(pattern × text) time.</summary>
internal static class Glob
{
    public static bool IsMatch(ReadOnlySpan<byte> pattern, ReadOnlySpan<byte> text, bool ignoreCase = false)
    {
        // Every other token consumes one byte, so only the latest star ever needs to give more ground.
        int patternAt = 0, textAt = 0, afterStar = -1, starEnd = 0;
        while (textAt < text.Length)
        {
            if (patternAt < pattern.Length && pattern[patternAt] == '*')
            {
                afterStar = ++patternAt;
                starEnd = textAt;
                if (patternAt == pattern.Length) return true;
            }
            else if (patternAt < pattern.Length && MatchToken(pattern, ref patternAt, text[textAt], ignoreCase))
            {
                textAt++;
            }
            else if (afterStar >= 0)
            {
                patternAt = afterStar;
                textAt = ++starEnd;
            }
            else
            {
                return false;
            }
        }
        return !pattern[patternAt..].ContainsAnyExcept((byte)'*');
    }

    private static bool MatchToken(ReadOnlySpan<byte> pattern, ref int at, byte subject, bool ignoreCase)
    {
        byte token = pattern[at++];
        if (token == '?') return true;
        if (token == '[') return MatchClass(pattern, ref at, subject, ignoreCase);
        if (token == '\\' && at < pattern.Length) token = pattern[at++];
        return Fold(token, ignoreCase) == Fold(subject, ignoreCase);
    }

    private static bool MatchClass(ReadOnlySpan<byte> pattern, ref int at, byte subject, bool ignoreCase)
    {
        bool negated = at < pattern.Length && pattern[at] == '^';
        if (negated) at++;
        bool found = false;
        int folded = Fold(subject, ignoreCase);
        while (at < pattern.Length)
        {
            byte first = pattern[at++];
            if (first == ']') break;
            if (first == '\\' && at < pattern.Length)
            {
                found |= pattern[at++] == subject;
            }
            else if (at + 1 < pattern.Length && pattern[at] == '-')
            {
                byte last = pattern[at + 1];
                at += 2;
                found |= folded >= Fold(Math.Min(first, last), ignoreCase) && folded <= Fold(Math.Max(first, last), ignoreCase);
            }
            else
            {
                found |= Fold(first, ignoreCase) == folded;
            }
        }
        return found != negated;
    }

    private static int Fold(byte character, bool ignoreCase) => ignoreCase && char.IsAsciiLetterUpper((char)character) ? character | 0x20 : character;
}
