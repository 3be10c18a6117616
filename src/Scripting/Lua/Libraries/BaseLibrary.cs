using Threaded.Scripting.Lua.Compiler;

namespace Threaded.Scripting.Lua.Libraries;

/// <summary>The global functions, less those that reach files or the console.</summary>
internal static class BaseLibrary
{
    private const int MostHandlerFailures = 200;
    private const int LongestChunkName = 256;

    private static readonly LuaValue ErrorField = LuaValue.Of("err");
    private static readonly LuaValue[] TypeNames =
        [.. "nil boolean boolean string table function function thread userdata userdata number".Split(' ').Select(LuaValue.Of)];

    public static void Open(LuaState state)
    {
        LuaTable globals = state.Globals;
        NativeFunction pairs = new(Next), ipairs = new(NextItem);
        state.Iterators = (pairs, ipairs);
        globals.Set("_G", globals);
        globals.Set("_VERSION", LuaValue.Of("Lua 5.1"));
        globals.Define("assert", call => call.Any(1).IsTruthy ? call.Count : throw call.Error(call[2].IsNil ? "assertion failed!" : call.Text(2)));
        globals.Define("collectgarbage", new Collector().Control);
        globals.Define("error", Error);
        globals.Define("gcinfo", call => call.Return(call.State.Heap.BytesInUse / 1024));
        globals.Define("getfenv", GetEnvironment);
        globals.Define("getmetatable", GetMetatable);
        globals.Define("ipairs", call => call.Return(ipairs, call.Table(1), 0));
        globals.Define("load", Load);
        globals.Define("loadstring", call => Compile(call, call.Bytes(1), call.Bytes(call[2].IsNil ? 1 : 2)));
        globals.Define("newproxy", NewProxy);
        globals.Define("next", Next);
        globals.Define("pairs", call => call.Return(pairs, call.Table(1), default));
        globals.Define("pcall", ProtectedCall);
        globals.Define("rawequal", call => call.Return(call.Any(1).RawEquals(call.Any(2))));
        globals.Define("rawget", call => call.Return(call.Table(1).Get(call.Any(2))));
        globals.Define("rawset", RawSet);
        globals.Define("select", Select);
        globals.Define("setfenv", SetEnvironment);
        globals.Define("setmetatable", SetMetatable);
        globals.Define("tonumber", ToNumber);
        globals.Define("tostring", ToText);
        globals.Define("type", call => call.Return(TypeNames[(int)call.Any(1).Kind]));
        globals.Define("unpack", Unpack);
        globals.Define("xpcall", ProtectedCallWithHandler);
    }

    /// <summary>What tostring gives for a value that has no __tostring.</summary>
    public static byte[] ToPlainText(LuaState state, in LuaValue value)
    {
        if (value.IsText) return value.ToBytes();
        if (value.Reference is LuaObject target) return ByteText.Encode($"{value.TypeName}: 0x{state.IdOf(target):x8}");
        return (value.IsNil ? "nil"u8 : value.IsTruthy ? "true"u8 : "false"u8).ToArray();
    }

    private static int ToText(NativeCall call) => call.Return(call.State.Metamethod(call.Any(1), Metamethods.ToText) is { IsNil: false } handler
        ? call.Thread.Call(handler, call[1])
        : ToPlainText(call.State, call[1]));

    private static int Error(NativeCall call)
    {
        int level = call.Int32(2, 1);
        if (!call[1].IsText || level <= 0) throw new LuaError(call[1]);
        throw new LuaError(call.State.NewString([.. ByteText.Encode(call.Thread.Where(level)), .. call.Bytes(1)]));
    }

    private static int ProtectedCall(NativeCall call)
    {
        LuaThread thread = call.Thread;
        if (call.Count == 0) thread.Push(default);
        if (thread.TryCallAt(call.First, Instruction.Many, out LuaValue error)) return Succeed(call);
        // Redis raises tables, but its pcall hands back their message, as it did when they were strings.
        return call.Return(false, error.IsTable && thread.Index(error, ErrorField) is { IsText: true } message ? message : error);
    }

    private static int ProtectedCallWithHandler(NativeCall call)
    {
        LuaThread thread = call.Thread;
        LuaValue handler = call.Any(2);
        int slot = thread.Top;
        thread.Push(call[1]);
        if (thread.TryCallAt(slot, Instruction.Many, out LuaValue error)) return Succeed(call, slot);
        // An error in the handler goes to the handler again.
        for (int failures = 0; failures < MostHandlerFailures && handler.IsFunction; failures++)
        {
            thread.Push(handler);
            thread.Push(error);
            if (thread.TryCallAt(slot, 1, out error)) return call.Return(false, thread.Pop());
        }
        return call.Return(false, LuaValue.Of("error in error handling"));
    }

    /// <summary>Returns true, and then the values from a slot on.</summary>
    private static int Succeed(NativeCall call, int? firstResult = null)
    {
        LuaThread thread = call.Thread;
        int slot = firstResult ?? call.First, count = thread.Top - slot;
        thread.Push(default);
        Array.Copy(thread.Stack, slot, thread.Stack, slot + 1, count);
        thread.Stack[slot] = true;
        return count + 1;
    }

    private static int Next(NativeCall call)
    {
        LuaTable table = call.Table(1);
        call.State.SpendOn(call[2]);
        int start = table.CursorAfter(call[2]), cursor = start;
        if (cursor < 0) throw call.Thread.Error("invalid key to 'next'");
        bool found = table.Next(ref cursor, out LuaValue key, out LuaValue value);
        call.State.Fuel -= cursor - start;
        return found ? call.Return(key, value) : call.Return(LuaValue.Nil);
    }

    private static int NextItem(NativeCall call)
    {
        int index = call.Int32(2) + 1;
        return call.Table(1).Get(index) is { IsNil: false } value ? call.Return(index, value) : 0;
    }

    private static int RawSet(NativeCall call)
    {
        (LuaTable table, LuaValue key, LuaValue value) = (call.Table(1), call.Any(2), call.Any(3));
        call.Thread.CheckAssignable(table, key);
        table.Set(key, value);
        return call.Return(table);
    }

    private static int Select(NativeCall call)
    {
        if (call[1] is { IsString: true, Bytes: [(byte)'#', ..] }) return call.Return(call.Count - 1);
        int index = call.Int32(1);
        index = index < 0 ? call.Count + index : Math.Min(index, call.Count);
        return index >= 1 ? call.Count - index : throw call.ArgumentError(1, "index out of range");
    }

    private static int Unpack(NativeCall call)
    {
        LuaTable table = call.Table(1);
        long first = call.Int32(2, 1), last = call[3].IsNil ? table.Length : call.Int32(3), count = Math.Max(last - first + 1, 0);
        if (!call.HasRoomFor(count)) throw call.Error("too many results to unpack");
        call.State.Spend((int)count);
        for (long index = first; index <= last; index++) call.Thread.Push(table.Get(index));
        return (int)count;
    }

    private static int ToNumber(NativeCall call)
    {
        int radix = call.Int32(2, 10);
        if (radix == 10) return call.Return(call.Any(1).TryToNumber(out double number) ? number : LuaValue.Nil);

        ReadOnlySpan<byte> digits = LuaNumber.UpToNul(call.Bytes(1)).Trim(LuaNumber.Whitespace);
        if (radix is < 2 or > 36) throw call.ArgumentError(2, "base out of range");
        bool negative = digits.StartsWith("-"u8);
        if (negative || digits.StartsWith("+"u8)) digits = digits[1..];
        if (radix == 16 && digits.Length > 2 && digits[..2].Is("0x"u8)) digits = digits[2..];
        UInt128 total = 0;
        foreach (byte character in digits)
        {
            int digit = char.IsAsciiDigit((char)character) ? character - '0' : char.IsAsciiLetter((char)character) ? (character | 0x20) - 'a' + 10 : radix;
            if (digit >= radix) return call.Return(LuaValue.Nil);
            total = UInt128.Min(total * (uint)radix + (uint)digit, UInt128.One << 64);
        }
        // As C's strtoul: too large a number saturates, and a negative one wraps.
        ulong value = total > ulong.MaxValue ? ulong.MaxValue : negative ? 0 - (ulong)total : (ulong)total;
        return call.Return(digits.IsEmpty ? LuaValue.Nil : (double)value);
    }

    private static int GetMetatable(NativeCall call)
    {
        if (call.State.MetatableOf(call.Any(1)) is not { } metatable) return call.Return(LuaValue.Nil);
        return call.Return(metatable.GetField(Metamethods.Protection) is { IsNil: false } substitute ? substitute : metatable);
    }

    private static int SetMetatable(NativeCall call)
    {
        LuaTable table = call.Table(1);
        if (call.Count < 2 || !(call[2].IsNil || call[2].IsTable)) throw call.ArgumentError(2, "nil or table expected");
        if (!call.State.Metamethod(table, Metamethods.Protection).IsNil) throw call.Error("cannot change a protected metatable");
        if (table.IsReadOnly) throw new LuaError(Operators.ReadOnlyMessage);
        table.Metatable = call[2].Reference as LuaTable;
        return call.Return(table);
    }

    private static int NewProxy(NativeCall call)
    {
        LuaTable? metatable = !call[1].IsTruthy ? null
            : call[1].IsBoolean ? new LuaTable()
            : (call[1].Reference as LuaUserdata)?.Metatable ?? throw call.ArgumentError(1, "boolean or proxy expected");
        return call.Return(new LuaUserdata { Metatable = metatable });
    }

    private static LuaValue FunctionAtLevel(NativeCall call, bool optional)
    {
        if (call[1].IsFunction) return call[1];
        int level = optional ? call.Int32(1, 1) : call.Int32(1);
        if (level < 0) throw call.ArgumentError(1, "level must be non-negative");
        if (!call.Thread.TryGetLevel(level, out LuaValue function, out _)) throw call.ArgumentError(1, "invalid level");
        return function.IsNil ? throw call.Error($"no function environment for tail call at level {level}") : function;
    }

    private static int GetEnvironment(NativeCall call) =>
        call.Return(FunctionAtLevel(call, optional: true) is { IsClosure: true } function ? function.Closure.Environment : call.Thread.Environment);

    private static int SetEnvironment(NativeCall call)
    {
        LuaTable environment = call.Table(2);
        LuaValue function = FunctionAtLevel(call, optional: false);
        if (call[1].TryToNumber(out double level) && level == 0)
        {
            call.Thread.Environment = environment;
            return 0;
        }
        if (!function.IsClosure) throw call.Error("'setfenv' cannot change environment of given object");
        function.Closure.Environment = environment;
        return call.Return(function);
    }

    private static int Load(NativeCall call)
    {
        byte[] name = call[2].IsNil ? "=(load)"u8.ToArray() : call.Bytes(2);
        if (!call[1].IsFunction) throw call.TypeError(1, "function");
        LuaThread thread = call.Thread;
        var source = new LuaBuffer(thread, []);
        while (true)
        {
            thread.Push(call[1]);
            if (!thread.TryCallAt(thread.Top - 1, 1, out LuaValue error)) return call.Return(LuaValue.Nil, error);
            LuaValue piece = thread.Pop();
            if (piece is { IsNil: true } or { IsString: true, Bytes: [] }) return Compile(call, source.ToValue().Bytes, name);
            if (!piece.IsText) return call.Return(LuaValue.Nil, call.Error("reader function must return a string").Value);
            source.AppendText(piece);
        }
    }

    private static int Compile(NativeCall call, byte[] source, ReadOnlySpan<byte> name)
    {
        var chunk = new ChunkName(ByteText.Decode(LuaNumber.UpToNul(name[..Math.Min(name.Length, LongestChunkName)])));
        call.State.Reserve(source.Length);
        try
        {
            return call.Return(new LuaClosure(LuaCompiler.Compile(source, chunk, call.State), call.Thread.Environment, []));
        }
        catch (LuaError error)
        {
            return call.Return(LuaValue.Nil, error.Value);
        }
    }

    /// <summary>The .NET collector paces itself, so the pacing options only keep their values.</summary>
    private sealed class Collector
    {
        private int _pause = 200;
        private int _stepMultiplier = 200;

        public int Control(NativeCall call)
        {
            string[] options = ["collect", "step", "count", "setpause", "setstepmul", "stop", "restart"];
            string option = options[call[1].IsNil ? 0 : call.Choice(1, options)];
            int argument = call.Int32(2, 0), previous = 0;
            switch (option)
            {
                case "count":
                    return call.Return(call.State.Heap.BytesInUse / 1024.0);
                case "collect" or "step":
                    call.State.Heap.Walk();
                    call.State.Poll();
                    return call.Return(option == "step" ? true : (LuaValue)0);
                case "setpause":
                    (previous, _pause) = (_pause, argument);
                    break;
                case "setstepmul":
                    (previous, _stepMultiplier) = (_stepMultiplier, argument);
                    break;
            }
            return call.Return(previous);
        }
    }
}
