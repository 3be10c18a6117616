namespace Threaded.Scripting.Lua;

/// <summary>A value with an identity. Each belongs to one <see cref="LuaState"/>.</summary>
internal abstract class LuaObject
{
    /// <summary>The last <see cref="HeapMeter"/> walk that reached this object.</summary>
    public int Mark;

    /// <summary>What tostring prints as the address; zero until it is first asked for.</summary>
    public uint Id;
}

/// <summary>Holds a local variable that is both captured and assigned to, so that its users share it.</summary>
internal sealed class Cell(LuaValue value) : LuaObject
{
    public LuaValue Value = value;
}

internal sealed class LuaUserdata : LuaObject
{
    public LuaTable? Metatable { get; set; }
}

internal sealed class LuaClosure(Prototype prototype, LuaTable environment, LuaValue[] upvalues) : LuaObject
{
    public readonly Prototype Prototype = prototype;

    /// <summary>Copies of the captured variables that never change, and the cells of those that do.</summary>
    public readonly LuaValue[] Upvalues = upvalues;

    public LuaTable Environment = environment;
}

/// <summary>Pushes its results and returns how many there are.</summary>
internal delegate int NativeBody(NativeCall call);

internal sealed class NativeFunction(NativeBody body, LuaValue captured = default) : LuaObject
{
    /// <summary>Returned by a body to suspend its coroutine, which hands the body's arguments to the resumer.</summary>
    public const int Yield = -1;

    public readonly NativeBody Body = body;

    /// <summary>A value that the body keeps alive, named here so that it counts towards the memory limit.</summary>
    public readonly LuaValue Captured = captured;
}
