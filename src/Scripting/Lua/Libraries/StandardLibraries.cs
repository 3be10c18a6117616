namespace Threaded.Scripting.Lua.Libraries;

/// <summary>Everything that Redis gives a script, apart from its own API.</summary>
internal static class StandardLibraries
{
    /// <summary>Returns the cjson module, whose settings outlive a script.</summary>
    public static JsonLibrary Open(LuaState state, long randomSeed = MathLibrary.DefaultSeed)
    {
        LuaTable globals = state.Globals, strings = StringLibrary.Create(), os = new();
        var jsonNull = new LuaUserdata();
        var json = new JsonLibrary(jsonNull);
        os.Define("clock", call => call.Return(Environment.CpuUsage.TotalTime.TotalSeconds));

        BaseLibrary.Open(state);
        globals.Set("bit", BitLibrary.Create());
        globals.Set("cjson", json.CreateTable());
        globals.Set("cmsgpack", MessagePackLibrary.Create());
        globals.Set("coroutine", CoroutineLibrary.Create());
        globals.Set("math", MathLibrary.Create(randomSeed));
        globals.Set("os", os);
        globals.Set("string", strings);
        globals.Set("struct", StructLibrary.Create());
        globals.Set("table", TableLibrary.Create());
        state.StringMetatable.Set(Metamethods.Index, strings);
        state.StringMetatable.Freeze();
        return json;
    }
}
