namespace Threaded.Scripting.Lua;

/// <summary>Builds errors that say where they happened and what the script calls the values involved.</summary>
internal static class Diagnostics
{
    /// <summary>An error of the language itself, placed at the running function if that is written in Lua.</summary>
    public static LuaError Error(this LuaThread thread, string message) => new(thread.Where(0) + message);

    /// <summary>A negative register stands for a value that has no name.</summary>
    public static LuaError TypeError(this LuaThread thread, string operation, in LuaValue value, int register) =>
        thread.Error(thread.NameInRegister(thread.FrameCount - 1, register) is { } name
            ? $"attempt to {operation} {name} (a {value.TypeName} value)"
            : $"attempt to {operation} a {value.TypeName} value");

    /// <summary>The "chunk:line: " of a call level, where 0 is the running function, or nothing if that has no line.</summary>
    public static string Where(this LuaThread thread, int level) =>
        thread.TryGetLevel(level, out LuaValue function, out int line) && function.IsClosure
            ? $"{function.Closure.Prototype.Chunk.InRunTimeErrors}:{line}: "
            : "";

    /// <summary>The function is nil at a level that a tail call has replaced.</summary>
    public static bool TryGetLevel(this LuaThread thread, int level, out LuaValue function, out int line)
    {
        function = default;
        line = -1;
        int index = thread.FrameCount - 1;
        for (; level > 0 && index >= 0; index--) level -= 1 + thread.Frames[index].TailCalls;
        if (level < 0) return true;
        if (index < 0) return false;
        Frame frame = thread.Frames[index];
        function = thread.Stack[frame.Slot];
        if (function.IsClosure) line = function.Closure.Prototype.Code[Math.Max(frame.Pc - 1, 0)].Line;
        return true;
    }

    /// <summary>The name by which Lua code called the running library function.</summary>
    public static OperandName? NameOfCallee(this LuaThread thread)
    {
        int caller = thread.FrameCount - 2;
        return caller < 0 ? null : thread.NameInRegister(caller, thread.CurrentFrame.Slot - thread.Frames[caller].Base);
    }

    private static OperandName? NameInRegister(this LuaThread thread, int frameIndex, int register)
    {
        if (frameIndex < 0 || register < 0) return null;
        Frame frame = thread.Frames[frameIndex];
        LuaValue function = thread.Stack[frame.Slot];
        return function.IsClosure ? function.Closure.Prototype.NameOf(frame.Pc - 1, register) : null;
    }
}
