namespace Threaded.Scripting.Lua.Api;

/// <summary>A reply of a type that Lua lacks is a table with one of these fields.</summary>
internal static class ReplyFields
{
    public static readonly LuaValue Status = LuaValue.Of("ok");
    public static readonly LuaValue Double = LuaValue.Of("double");
    public static readonly LuaValue BigNumber = LuaValue.Of("big_number");
    public static readonly LuaValue Map = LuaValue.Of("map");
    public static readonly LuaValue Set = LuaValue.Of("set");
    public static readonly LuaValue Verbatim = LuaValue.Of("verbatim_string");
    public static readonly LuaValue VerbatimText = LuaValue.Of("string");
    public static readonly LuaValue VerbatimFormat = LuaValue.Of("format");

    public static LuaTable Wrap(in LuaValue field, in LuaValue value)
    {
        var table = new LuaTable(fields: 1);
        table.Set(field, value);
        return table;
    }
}
