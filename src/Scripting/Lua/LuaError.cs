namespace Threaded.Scripting.Lua;

/// <summary>A Lua error, which pcall can catch.</summary>
internal sealed class LuaError(LuaValue value) : Exception
{
    public LuaError(string message) : this(ByteText.Encode(message))
    {
    }

    public LuaValue Value { get; } = value;

    public override string Message => Value.IsText ? ByteText.Decode(Value.ToBytes()) : $"a {Value.TypeName} value";
}

/// <summary>Ends the whole script, because it was killed or outgrew a limit. Lua code cannot catch it.</summary>
internal sealed class LuaAbort(string message) : Exception(message);
