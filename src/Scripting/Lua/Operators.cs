namespace Threaded.Scripting.Lua;

/// <summary>
/// The full meaning of Lua's operators, with coercions and metamethods. The registers passed in only name operands in errors.
/// Operands come by value, because a metamethod can move the stack.
/// </summary>
internal static class Operators
{
    public const string ReadOnlyMessage = "Attempt to modify a readonly table";

    private const int LongestMetatableChain = 100;

    public static LuaValue Index(this LuaThread thread, LuaValue target, LuaValue key, int register = -1)
    {
        thread.State.SpendOn(key);
        for (int hops = 0; hops < LongestMetatableChain; hops++, register = -1)
        {
            if (target.IsTable && target.Table.Get(key) is { IsNil: false } found) return found;
            LuaValue handler = thread.State.Metamethod(target, Metamethods.Index);
            if (handler.IsNil) return target.IsTable ? default : throw thread.TypeError("index", target, register);
            if (handler.IsFunction) return thread.Call(handler, target, key);
            target = handler;
        }
        throw thread.Error("loop in gettable");
    }

    public static void Assign(this LuaThread thread, LuaValue target, LuaValue key, LuaValue value, int register = -1)
    {
        thread.State.SpendOn(key);
        for (int hops = 0; hops < LongestMetatableChain; hops++, register = -1)
        {
            LuaValue handler = thread.State.Metamethod(target, Metamethods.NewIndex);
            if (target.IsTable)
            {
                thread.CheckAssignable(target.Table, key);
                if (handler.IsNil || !target.Table.Get(key).IsNil)
                {
                    target.Table.Set(key, value);
                    return;
                }
            }
            if (handler.IsNil) throw thread.TypeError("index", target, register);
            if (handler.IsFunction)
            {
                thread.Call(handler, target, key, value);
                return;
            }
            target = handler;
        }
        throw thread.Error("loop in settable");
    }

    public static void CheckAssignable(this LuaThread thread, LuaTable table, in LuaValue key)
    {
        if (table.IsReadOnly) throw thread.Error(ReadOnlyMessage);
        if (key.IsNil) throw thread.Error("table index is nil");
        if (key.IsNumber && double.IsNaN(key.Number)) throw thread.Error("table index is NaN");
    }

    public static double Modulo(double left, double right) => left - Math.Floor(left / right) * right;

    public static LuaValue Arithmetic(this LuaThread thread, OpCode op, LuaValue left, LuaValue right, int leftRegister, int rightRegister)
    {
        thread.State.SpendOn(left);
        thread.State.SpendOn(right);
        bool leftIsNumber = left.TryToNumber(out double x);
        if (leftIsNumber && right.TryToNumber(out double y))
        {
            return op switch
            {
                OpCode.Add => x + y,
                OpCode.Subtract => x - y,
                OpCode.Multiply => x * y,
                OpCode.Divide => x / y,
                OpCode.Modulo => Modulo(x, y),
                OpCode.Power => Math.Pow(x, y),
                _ => -x,
            };
        }
        LuaValue handler = thread.EitherMetamethod(left, right, Metamethods.Of(op));
        if (!handler.IsNil) return thread.Call(handler, left, right);
        throw thread.TypeError("perform arithmetic on", leftIsNumber ? right : left, leftIsNumber ? rightRegister : leftRegister);
    }

    public static LuaValue Length(this LuaThread thread, LuaValue value, int register)
    {
        LuaValue handler = thread.State.Metamethod(value, Metamethods.Length);
        return handler.IsNil ? throw thread.TypeError("get length of", value, register) : thread.Call(handler, value, default);
    }

    public static bool AreEqual(this LuaThread thread, LuaValue left, LuaValue right)
    {
        thread.State.SpendOn(left);
        if (left.RawEquals(right)) return true;
        return left.Kind is LuaKind.Table or LuaKind.Userdata && thread.TryCompare(left, right, Metamethods.Equal) == true;
    }

    public static bool IsLess(this LuaThread thread, LuaValue left, LuaValue right)
    {
        if (left.IsNumber && right.IsNumber) return left.Number < right.Number;
        if (left.IsString && right.IsString) return thread.CompareStrings(left, right) < 0;
        return thread.TryCompare(left, right, Metamethods.Less) ?? throw thread.OrderError(left, right);
    }

    public static bool IsLessOrEqual(this LuaThread thread, LuaValue left, LuaValue right)
    {
        if (left.IsNumber && right.IsNumber) return left.Number <= right.Number;
        if (left.IsString && right.IsString) return thread.CompareStrings(left, right) <= 0;
        return thread.TryCompare(left, right, Metamethods.LessOrEqual)
            ?? !thread.TryCompare(right, left, Metamethods.Less)
            ?? throw thread.OrderError(left, right);
    }

    /// <summary>Joins a run of the current frame's registers, from the right, and overwrites them as it goes.</summary>
    public static LuaValue Concat(this LuaThread thread, int firstRegister, int lastRegister)
    {
        int frameBase = thread.CurrentFrame.Base, first = frameBase + firstRegister;
        for (int last = frameBase + lastRegister; last > first;)
        {
            int start = last - 1;
            LuaValue left = thread.Stack[start], right = thread.Stack[last], joined;
            if (left.IsText && right.IsText)
            {
                while (start > first && thread.Stack[start - 1].IsText) start--;
                joined = Join(thread.State, thread.Stack.AsSpan(start..(last + 1)));
            }
            else
            {
                LuaValue handler = thread.EitherMetamethod(left, right, Metamethods.Concat);
                if (handler.IsNil) throw thread.TypeError("concatenate", left.IsText ? right : left, (left.IsText ? last : start) - frameBase);
                joined = thread.Call(handler, left, right);
            }
            thread.Stack[last = start] = joined;
        }
        return thread.Stack[first];
    }

    private static byte[] Join(LuaState state, Span<LuaValue> parts)
    {
        long length = 0;
        foreach (ref LuaValue part in parts)
        {
            if (part.IsNumber) part = part.ToBytes();
            length += part.Bytes.Length;
        }
        byte[] joined = state.Allocate(length);
        int at = 0;
        foreach (LuaValue part in parts)
        {
            part.Bytes.CopyTo(joined.AsSpan(at));
            at += part.Bytes.Length;
        }
        return joined;
    }

    private static int CompareStrings(this LuaThread thread, in LuaValue left, in LuaValue right)
    {
        thread.State.SpendOn(left);
        return left.Bytes.AsSpan().SequenceCompareTo(right.Bytes);
    }

    private static LuaValue EitherMetamethod(this LuaThread thread, in LuaValue left, in LuaValue right, in LuaValue name) =>
        thread.State.Metamethod(left, name) is { IsNil: false } handler ? handler : thread.State.Metamethod(right, name);

    /// <summary>Null unless both operands are of one type and have the same metamethod.</summary>
    private static bool? TryCompare(this LuaThread thread, LuaValue left, LuaValue right, in LuaValue name)
    {
        LuaValue handler = thread.State.Metamethod(left, name);
        if (handler.IsNil || left.Kind != right.Kind || !handler.RawEquals(thread.State.Metamethod(right, name))) return null;
        return thread.Call(handler, left, right).IsTruthy;
    }

    private static LuaError OrderError(this LuaThread thread, in LuaValue left, in LuaValue right) =>
        thread.Error(left.TypeName == right.TypeName
            ? $"attempt to compare two {left.TypeName} values"
            : $"attempt to compare {left.TypeName} with {right.TypeName}");
}
