namespace Threaded.Scripting.Lua.Api;

internal sealed record Registration(string Name, string? Description, ScriptFlags Flags, LuaValue Callback);

/// <summary>The libraries that one interpreter has run, and redis.register_function, through which they hand over their callbacks.</summary>
internal sealed class LibraryInstances
{
    private readonly LuaState _state;
    private readonly LogApi _logging;
    private readonly bool _isShared;
    private readonly LuaTable _loadingGlobals = new();
    private readonly Dictionary<LuaLibrary, LuaTable> _callbacks = [];
    private (List<Registration> Functions, HashSet<string> Names, LuaTable Callbacks)? _loading;
    private int _retiredLibraries;

    public LibraryInstances(LuaState state, LogApi logging, bool isShared)
    {
        (_state, _logging, _isShared) = (state, logging, isShared);
        var api = new LuaTable();
        api.Define("register_function", RegisterFunction);
        logging.AddTo(api);
        Sandbox.RefuseUnknownNames(api);
        Sandbox.Publish(_loadingGlobals, api);
        Environment.Metatable!.Set(Metamethods.Index, state.Globals);
        Environment.Freeze();
    }

    /// <summary>The libraries' globals: an empty table that leads to a small API while one loads, and to the full one afterwards.</summary>
    public LuaTable Environment { get; } = new() { Metatable = new LuaTable() };

    /// <summary>A library's callbacks, in the order of its functions.</summary>
    public LuaTable CallbacksOf(LuaLibrary library, int retiredLibraries)
    {
        if (retiredLibraries != _retiredLibraries) DropRetired();
        _retiredLibraries = retiredLibraries;
        if (_callbacks.TryGetValue(library, out LuaTable? callbacks)) return callbacks;
        Register(library.Code, out callbacks, mayLog: false);
        // Otherwise every thread would keep a copy of the tables that only the shared interpreter's functions use.
        for (int i = 0; !_isShared && i < library.Functions.Count; i++)
        {
            if (!library.Functions[i].Flags.KeepsToItsKeys()) callbacks.Set(i + 1, default);
        }
        _state.Registry.Set(callbacks, true);
        return _callbacks[library] = callbacks;
    }

    public List<Registration> Register(Prototype code, out LuaTable callbacks, bool mayLog)
    {
        List<Registration> functions = [];
        _loading = (functions, new(StringComparer.OrdinalIgnoreCase), callbacks = new LuaTable());
        _logging.IsMuted = !mayLog;
        Environment.Metatable!.Set(Metamethods.Index, _loadingGlobals);
        try
        {
            _state.Main.Push(callbacks);
            _state.Main.Call(new LuaClosure(code, Environment, []));
            return functions;
        }
        finally
        {
            Environment.Metatable.Set(Metamethods.Index, _state.Globals);
            _logging.IsMuted = false;
            _loading = null;
        }
    }

    private static string TextOf(LuaValue value, string error) => value.IsText ? ByteText.Decode(value.ToBytes()) : throw ErrorTable.Raise(error);

    private static LuaValue FunctionOf(LuaValue value, string error) => value.IsFunction ? value : throw ErrorTable.Raise(error);

    private static Registration ReadNamedArguments(LuaValue arguments)
    {
        if (!arguments.IsTable)
        {
            throw ErrorTable.Raise("calling redis.register_function with a single argument is only applicable to Lua table (representing named arguments).");
        }
        (string? name, string? description, ScriptFlags flags, LuaValue callback) = (null, null, default, default);
        for (int cursor = 0; arguments.Table.Next(ref cursor, out LuaValue key, out LuaValue value);)
        {
            switch (TextOf(key, "named argument key given to redis.register_function is not a string").ToLowerInvariant())
            {
                case "function_name":
                    name = TextOf(value, "function_name argument given to redis.register_function must be a string");
                    break;
                case "description":
                    description = TextOf(value, "description argument given to redis.register_function must be a string");
                    break;
                case "callback":
                    callback = FunctionOf(value, "callback argument given to redis.register_function must be a function");
                    break;
                case "flags":
                    flags = ReadFlags(value);
                    break;
                default:
                    throw ErrorTable.Raise("unknown argument given to redis.register_function");
            }
        }
        if (name is null) throw ErrorTable.Raise("redis.register_function must get a function name argument");
        return new Registration(name, description, flags, FunctionOf(callback, "redis.register_function must get a callback argument"));
    }

    private static ScriptFlags ReadFlags(LuaValue list)
    {
        if (!list.IsTable) throw ErrorTable.Raise("flags argument to redis.register_function must be a table representing function flags");
        ScriptFlags flags = default;
        for (int index = 1; list.Table.Get(index) is { IsNil: false } name; index++)
        {
            ScriptFlags flag = ScriptFlagNames.Parse(TextOf(name, "unknown flag given"), StringComparison.OrdinalIgnoreCase);
            flags |= flag != ScriptFlags.None ? flag : throw ErrorTable.Raise("unknown flag given");
        }
        return flags;
    }

    private int RegisterFunction(NativeCall call)
    {
        var loading = _loading ?? throw ErrorTable.Raise("redis.register_function can only be called on FUNCTION LOAD command");
        Registration function = call.Count switch
        {
            1 => ReadNamedArguments(call[1]),
            2 => new Registration(TextOf(call[1], "first argument to redis.register_function must be a string"), null, default,
                FunctionOf(call[2], "second argument to redis.register_function must be a function")),
            _ => throw ErrorTable.Raise("wrong number of arguments to redis.register_function"),
        };
        if (!ScriptFunction.IsValidName(function.Name)) throw ErrorTable.Raise(ScriptFunction.BadNameMessage);
        if (!loading.Names.Add(function.Name)) throw ErrorTable.Raise("Function already exists in the library");
        loading.Functions.Add(function);
        loading.Callbacks.Set(loading.Functions.Count, function.Callback);
        call.State.Poll();
        return 0;
    }

    private void DropRetired()
    {
        foreach ((LuaLibrary library, LuaTable callbacks) in _callbacks)
        {
            if (!library.IsRetired) continue;
            _callbacks.Remove(library);
            _state.Registry.Set(callbacks, default);
        }
    }
}
