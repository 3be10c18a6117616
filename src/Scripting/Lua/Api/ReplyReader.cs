namespace Threaded.Scripting.Lua.Api;

/// <summary>Turns a command's reply into a Lua value. The server wrote the RESP itself, so it is complete and well formed.</summary>
internal ref struct ReplyReader(LuaThread thread, ReadOnlySpan<byte> reply)
{
    private ReadOnlySpan<byte> _rest = reply;

    public LuaValue Read()
    {
        int lineEnd = _rest.IndexOf((byte)'\r');
        char type = (char)_rest[0];
        ReadOnlySpan<byte> line = _rest[1..lineEnd];
        _rest = _rest[(lineEnd + 2)..];
        switch (type)
        {
            case '+': return ReplyFields.Wrap(ReplyFields.Status, line.ToArray());
            case '-': return ErrorTable.FromReply(line);
            case '_': return default;
            case '#': return line[0] == 't';
            case '(': return ReplyFields.Wrap(ReplyFields.BigNumber, line.ToArray());
            case ',': return ReplyFields.Wrap(ReplyFields.Double, LuaNumber.TryParse(line, out double real) ? real : double.NaN);
        }

        _ = IntegerText.TryParse(line, out long number);
        if (type == ':') return number;
        if (number < 0) return false;
        int count = (int)number;
        switch (type)
        {
            case '$': return thread.State.NewString(TakeBulk(count));
            case '=': return ReplyFields.Wrap(ReplyFields.Verbatim, ReadVerbatim(TakeBulk(count)));
            case '%': return ReplyFields.Wrap(ReplyFields.Map, ReadPairs(count, isSet: false));
            case '~': return ReplyFields.Wrap(ReplyFields.Set, ReadPairs(count, isSet: true));
            case '|':
                // Scripts do not see attributes.
                ReadPairs(count, isSet: false);
                return Read();
            default: return ReadList(count);
        }
    }

    private ReadOnlySpan<byte> TakeBulk(int length)
    {
        ReadOnlySpan<byte> bulk = _rest[..length];
        _rest = _rest[(length + 2)..];
        return bulk;
    }

    private readonly LuaTable ReadVerbatim(ReadOnlySpan<byte> bulk)
    {
        LuaTable verbatim = ReplyFields.Wrap(ReplyFields.VerbatimText, thread.State.NewString(bulk[4..]));
        verbatim.Set(ReplyFields.VerbatimFormat, bulk[..3].ToArray());
        return verbatim;
    }

    // A table stays on the stack while it is filled, so that it counts as live.
    private LuaTable ReadList(int count)
    {
        thread.State.Reserve(16L * count);
        var list = new LuaTable(count);
        thread.Push(list);
        for (int i = 0; i < count; i++) list.Items[i] = Read();
        return thread.Pop().Table;
    }

    private LuaTable ReadPairs(int count, bool isSet)
    {
        var pairs = new LuaTable();
        thread.Push(pairs);
        for (int i = 0; i < count; i++)
        {
            LuaValue key = Read();
            thread.CheckAssignable(pairs, key);
            pairs.Set(key, isSet ? true : Read());
        }
        return thread.Pop().Table;
    }
}
