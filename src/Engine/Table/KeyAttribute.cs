namespace Threaded.Engine.Table;

/// <summary>One argument that is a key, and what the command does with it.</summary>
internal readonly record struct KeyUse(int Index, KeyFlags Flags);

/// <summary>
/// Says where a handler's keys are: a Redis key spec. Routing, prefetching, ACL and COMMAND all read it. Alone,
/// <c>[Key(1, …)]</c> is the first argument.
/// </summary>
/// <param name="index">The first key; or where to start looking for <see cref="After"/>; or the count, if <see cref="Counted"/>.</param>
[AttributeUsage(AttributeTargets.Method, AllowMultiple = true)]
internal sealed class KeyAttribute(int index, KeyFlags flags) : Attribute
{
    /// <summary>The <see cref="Index"/> of a spec that only says "there may be more keys", for a command with a key finder.</summary>
    public const int Unknown = 0;

    public int Index { get; } = index;

    public KeyFlags Flags { get; } = flags;

    /// <summary>The keys follow this keyword. A negative <see cref="Index"/> searches backwards from the end.</summary>
    public string? After { get; init; }

    /// <summary>The argument found is the number of keys, which come next.</summary>
    public bool Counted { get; init; }

    /// <summary>The last key, relative to the first, or to the end if negative: -1 is the final argument.</summary>
    public int Last { get; init; }

    public int Step { get; init; } = 1;

    /// <summary>With a <see cref="Last"/> of -1, only the first 1/Limit of the remaining arguments are keys.</summary>
    public int Limit { get; init; }

    public bool IsFixedRange => Index > 0 && After is null && !Counted;

    /// <summary>Adds the keys that are there. False if the arguments are malformed, which the handler reports in its own words.</summary>
    public bool Find(Arguments arguments, List<KeyUse> keys)
    {
        int first = After is null ? Index : FindKeyword(arguments, After);
        if (first == Unknown) return true;

        long last;
        if (Counted)
        {
            if (first >= arguments.Count || !IntegerText.TryParse(arguments[first], out long count) || count < 0) return false;
            last = ++first + Math.Min(count, arguments.Count) - 1;
        }
        else
        {
            last = Last >= 0 ? first + Last : Limit > 1 ? first + (arguments.Count - first) / Limit - 1 : arguments.Count + Last;
        }
        for (int at = first; at <= last && at < arguments.Count; at += Step) keys.Add(new KeyUse(at, Flags));
        return last < arguments.Count;
    }

    private int FindKeyword(Arguments arguments, string keyword)
    {
        int direction = Index > 0 ? 1 : -1;
        for (int at = Index > 0 ? Index : arguments.Count + Index; at > 0 && at < arguments.Count - 1; at += direction)
        {
            if (System.Text.Ascii.EqualsIgnoreCase(arguments[at], keyword)) return at + 1;
        }
        return Unknown;
    }
}
