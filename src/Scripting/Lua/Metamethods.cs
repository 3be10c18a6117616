namespace Threaded.Scripting.Lua;

/// <summary>The keys that mean something in a metatable.</summary>
internal static class Metamethods
{
    public static readonly LuaValue Index = LuaValue.Of("__index");
    public static readonly LuaValue NewIndex = LuaValue.Of("__newindex");
    public static readonly LuaValue Call = LuaValue.Of("__call");
    public static readonly LuaValue Concat = LuaValue.Of("__concat");
    public static readonly LuaValue Length = LuaValue.Of("__len");
    public static readonly LuaValue Equal = LuaValue.Of("__eq");
    public static readonly LuaValue Less = LuaValue.Of("__lt");
    public static readonly LuaValue LessOrEqual = LuaValue.Of("__le");
    public static readonly LuaValue ToText = LuaValue.Of("__tostring");
    public static readonly LuaValue Protection = LuaValue.Of("__metatable");

    private static readonly LuaValue[] Arithmetic = [.. "__add __sub __mul __div __mod __pow __unm".Split(' ').Select(LuaValue.Of)];

    public static LuaValue Of(OpCode arithmetic) => Arithmetic[arithmetic - OpCode.Add];
}
