namespace Threaded.Scripting.Functions;

/// <summary>A function library: its source, which is what is saved and replicated, and what that compiled to.</summary>
internal sealed record Library(string Name, byte[] Source, IScriptEngine Engine, ILibraryCode Code)
{
    public long Bytes => Source.Length + Code.CompiledBytes;

    /// <summary>Throws a <see cref="ScriptException"/> if the source is refused. <paramref name="checkName"/> may throw before it is run.</summary>
    public static Library Compile(byte[] source, ScriptEngines engines, TimeSpan timeLimit, Action<string>? checkName = null)
    {
        if (!Shebang.IsPresent(source)) throw new ScriptException("Missing library metadata");
        Shebang shebang = Shebang.Parse(source, "Invalid library metadata", "Invalid library metadata");
        string? name = null;
        foreach (string option in shebang.Options)
        {
            if (!option.StartsWith("name=", StringComparison.OrdinalIgnoreCase)) throw new ScriptException($"Invalid metadata value given: {option}");
            if (name is not null) throw new ScriptException("Invalid metadata value, name argument was given multiple times");
            name = option["name=".Length..];
        }
        if (name is null) throw new ScriptException("Library name was not given");
        if (!ScriptFunction.IsValidName(name)) throw new ScriptException(ScriptFunction.BadNameMessage);
        IScriptEngine engine = engines.Find(shebang.Engine) ?? throw new ScriptException($"Engine '{shebang.Engine}' not found");
        checkName?.Invoke(name);

        ILibraryCode code = engine.CompileLibrary(source.AsMemory(shebang.Length), timeLimit);
        return code.Functions.Count > 0 ? new Library(name, source, engine, code) : throw new ScriptException("No functions registered");
    }
}
