namespace Threaded.Scripting.Lua.Proof;

/// <summary>The parts of the sandbox that a proven script may use. What is not listed may keep state, or may hide what a script does.</summary>
internal static class Builtins
{
    /// <summary>Null if the global may not be used.</summary>
    public static Meaning? Global(string name) => name switch
    {
        "redis" or "server" => new Builtin("redis"),
        "cjson" or "math" or "table" or "ipairs" or "pairs" or "pcall" or "type" or "unpack" => new Builtin(name),
        "assert" or "error" or "next" or "rawequal" or "rawget" or "select" or "tonumber" or "tostring" or "xpcall" => Meaning.Unknown,
        "bit" or "cmsgpack" or "os" or "string" or "struct" or "_VERSION" => Meaning.Unknown,
        _ => null,
    };

    /// <summary>Null if the member may not be used.</summary>
    public static Meaning? Member(Builtin table, string name) => (table.Name, name) switch
    {
        ("redis", "call" or "pcall") => new Builtin("redis.call"),
        ("table", "concat" or "getn" or "maxn") => new Builtin($"table.{name}"),
        ("math", "random" or "randomseed") => null,
        ("cjson", not ("encode" or "decode" or "null")) => null,
        _ => Meaning.Unknown,
    };

    /// <summary>Whether it is, or holds, a function whose every use must be seen.</summary>
    public static bool MustStayInSight(Builtin builtin) => builtin.Name is "redis" or "redis.call" or "cjson" or "math";

    /// <summary>Whether it neither changes its first argument nor returns it.</summary>
    public static bool OnlyReads(Builtin function) => function.Name is "type" or "table.concat" or "table.getn" or "table.maxn";

    /// <summary>Whether code that uses this global could give some other function different globals.</summary>
    public static bool CanReplaceGlobals(string name) => name is "_G" or "getfenv" or "setfenv" or "load" or "loadstring";
}
