namespace Threaded.Scripting.Lua;

/// <summary>What a library function sees of its call. Arguments are numbered from 1, as in Lua's error messages.</summary>
internal readonly struct NativeCall(LuaThread thread, int first, int count)
{
    public LuaThread Thread { get; } = thread;

    /// <summary>The stack slot of the first argument.</summary>
    public int First { get; } = first;

    public int Count { get; } = count;

    public LuaState State => Thread.State;

    /// <summary>The call is a statement of its own, so whatever it returns is dropped.</summary>
    public bool IsResultUnused => Thread.CurrentFrame.WantedResults == 0;

    /// <summary>Nil where the argument is missing.</summary>
    public LuaValue this[int position] => position <= Count ? Thread.Stack[First + position - 1] : default;

    public LuaValue Any(int position)
    {
        if (position > Count) throw ArgumentError(position, "value expected");
        State.SpendOn(this[position]);
        return this[position];
    }

    public LuaTable Table(int position) => this[position] is { IsTable: true } value ? value.Table : throw TypeError(position, "table");

    public byte[] Bytes(int position)
    {
        LuaValue value = this[position];
        if (!value.IsText) throw TypeError(position, "string");
        State.SpendOn(value);
        return value.ToBytes();
    }

    public string Text(int position) => ByteText.Decode(LuaNumber.UpToNul(Bytes(position)));

    public double Number(int position)
    {
        LuaValue value = this[position];
        if (value.IsNumber) return value.Number;
        State.SpendOn(value);
        return value.TryToNumber(out double number) ? number : throw TypeError(position, "number");
    }

    public long Int64(int position) => LuaNumber.ToInt64(Number(position));

    public long Int64(int position, long fallback) => this[position].IsNil ? fallback : Int64(position);

    public int Int32(int position) => (int)Int64(position);

    public int Int32(int position, int fallback) => (int)Int64(position, fallback);

    /// <summary>The index of the argument among the words that it may be.</summary>
    public int Choice(int position, params ReadOnlySpan<string> choices) =>
        choices.IndexOf(Text(position)) is >= 0 and var index ? index : throw ArgumentError(position, $"invalid option '{Text(position)}'");

    /// <summary>Whether the call may push this many more values.</summary>
    public bool HasRoomFor(long values) => values + Thread.Top - First <= LuaThread.MaxNativeValues;

    public void CheckRoomFor(long values, string reason)
    {
        if (!HasRoomFor(values)) throw Error($"stack overflow ({reason})");
    }

    public int Return(LuaValue value)
    {
        Thread.Push(value);
        return 1;
    }

    public int Return(params ReadOnlySpan<LuaValue> values)
    {
        foreach (LuaValue value in values) Thread.Push(value);
        return values.Length;
    }

    /// <summary>An error placed at the caller.</summary>
    public LuaError Error(string message) => new(Thread.Where(1) + message);

    public LuaError ArgumentError(int position, string problem)
    {
        OperandName? name = Thread.NameOfCallee();
        if (name?.Kind == NameKind.Method && --position == 0) return Error($"calling '{name.Value.Text}' on bad self ({problem})");
        return Error($"bad argument #{position} to '{name?.Text ?? "?"}' ({problem})");
    }

    public LuaError TypeError(int position, string expected) =>
        ArgumentError(position, $"{expected} expected, got {(position > Count ? "no value" : this[position].TypeName)}");
}
