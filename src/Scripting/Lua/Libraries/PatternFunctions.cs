using System.Buffers;

namespace Threaded.Scripting.Lua.Libraries;

/// <summary>string.find, match, gmatch and gsub.</summary>
internal static class PatternFunctions
{
    private const int ComparisonsPerWindow = 1 << 22;

    private static readonly SearchValues<byte> Specials = SearchValues.Create("^$*+?.([%-"u8);

    public static int Find(NativeCall call, bool wantsPositions)
    {
        byte[] subject = call.Bytes(1), pattern = call.Bytes(2);
        int start = (int)Math.Clamp(StringLibrary.Absolute(call.Int64(3, 1), subject.Length) - 1, 0, subject.Length);
        if (wantsPositions && (call[4].IsTruthy || !LuaNumber.UpToNul(pattern).ContainsAny(Specials)))
        {
            int found = FindPlain(call.State, subject, pattern, start);
            return found < 0 ? call.Return(LuaValue.Nil) : call.Return(found + 1, found + pattern.Length);
        }

        bool anchored = pattern is [(byte)'^', ..];
        var matcher = new PatternMatcher(call, subject, pattern.AsSpan(anchored ? 1 : 0));
        for (int last = anchored ? start : subject.Length; start <= last; start++)
        {
            int end = matcher.MatchAt(start);
            if (end == PatternMatcher.NoMatch) continue;
            return (wantsPositions ? call.Return(start + 1, end) : 0) + matcher.PushCaptures(start, end, orWholeMatch: !wantsPositions);
        }
        return call.Return(LuaValue.Nil);
    }

    public static int MatchAll(NativeCall outer)
    {
        byte[] subject = outer.Bytes(1), pattern = outer.Bytes(2);
        var captured = new LuaTable(2);
        captured.Set(1, subject);
        captured.Set(2, pattern);
        int position = 0;
        return outer.Return(new NativeFunction(Next, captured));

        int Next(NativeCall call)
        {
            call.State.SpendOnBytes(pattern.Length);
            var matcher = new PatternMatcher(call, subject, pattern);
            for (int start = position; start <= subject.Length; start++)
            {
                int end = matcher.MatchAt(start);
                if (end == PatternMatcher.NoMatch) continue;
                position = Math.Max(end, start + 1);
                return matcher.PushCaptures(start, end);
            }
            return 0;
        }
    }

    public static int Substitute(NativeCall call)
    {
        byte[] subject = call.Bytes(1), pattern = call.Bytes(2);
        int limit = call.Int32(4, subject.Length + 1), count = 0, at = 0;
        LuaValue replacement = call[3].IsNumber ? call.Bytes(3) : call[3];
        if (!(replacement.IsString || replacement.IsTable || replacement.IsFunction)) throw call.ArgumentError(3, "string/function/table expected");

        bool anchored = pattern is [(byte)'^', ..];
        var matcher = new PatternMatcher(call, subject, pattern.AsSpan(anchored ? 1 : 0));
        var text = new LuaBuffer(call.Thread, stackalloc byte[LuaBuffer.ScratchLength]);
        while (count < limit)
        {
            int end = matcher.MatchAt(at);
            if (end != PatternMatcher.NoMatch)
            {
                count++;
                if (replacement.IsString) Expand(call, matcher, replacement.Bytes, subject, at, end, ref text);
                else if (LookUp(call, matcher, replacement, at, end) is { IsTruthy: true } value) text.AppendText(value);
                else text.Append(subject.AsSpan(at..end));
            }
            if (end > at) at = end;
            else if (at < subject.Length) text.Append(subject[at++]);
            else break;
            if (anchored) break;
        }
        text.Append(subject.AsSpan(at));
        return call.Return(text.ToValue(), count);
    }

    // A search can take the product of the two lengths, so it goes in windows, with fuel spent between them.
    private static int FindPlain(LuaState state, byte[] subject, byte[] needle, int start)
    {
        int step = Math.Max(1, ComparisonsPerWindow / Math.Max(needle.Length, 1));
        for (long from = start; from + needle.Length <= subject.Length; from += step)
        {
            int found = subject.AsSpan((int)from, (int)Math.Min(step - 1L + needle.Length, subject.Length - from)).IndexOf(needle);
            state.SpendOnBytes((int)Math.Min((found < 0 ? subject.Length - from : found) * needle.Length, ComparisonsPerWindow));
            if (found >= 0) return (int)from + found;
        }
        return -1;
    }

    private static void Expand(NativeCall call, scoped in PatternMatcher matcher, byte[] template, byte[] subject, int start, int end, ref LuaBuffer text)
    {
        call.State.Spend(template.Length);
        for (int at = 0; at < template.Length; at++)
        {
            bool escaped = template[at] == '%';
            byte character = !escaped ? template[at] : ++at < template.Length ? template[at] : default;
            if (!escaped || !char.IsAsciiDigit((char)character)) text.Append(character);
            else if (character == '0') text.Append(subject.AsSpan(start..end));
            else text.AppendText(matcher.Capture(character - '1', start, end));
        }
    }

    private static LuaValue LookUp(NativeCall call, scoped in PatternMatcher matcher, LuaValue replacement, int start, int end)
    {
        LuaThread thread = call.Thread;
        LuaValue value;
        if (replacement.IsTable)
        {
            value = thread.Index(replacement, matcher.Capture(0, start, end));
        }
        else
        {
            int slot = thread.Top;
            thread.Push(replacement);
            matcher.PushCaptures(start, end);
            thread.CallAt(slot, 1);
            value = thread.Pop();
        }
        return value.IsText || !value.IsTruthy ? value : throw call.Error($"invalid replacement value (a {value.TypeName})");
    }
}
