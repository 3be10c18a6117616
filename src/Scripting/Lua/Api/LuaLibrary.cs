using Threaded.Scripting.Execution;

namespace Threaded.Scripting.Lua.Api;

/// <summary>
/// A library's compiled code. An interpreter runs it the first time that it needs one of the functions. That always registers
/// the same functions, since the code can reach nothing that varies.
/// </summary>
internal sealed class LuaLibrary : ILibraryCode
{
    private readonly LuaEngine _engine;
    private volatile bool _isRetired;

    public LuaLibrary(LuaEngine engine, Prototype code, List<Registration> registrations, Func<Registration, ScriptFlags> flagsOf)
    {
        _engine = engine;
        Code = code;
        CompiledBytes = code.MeasureSize();
        Functions = [.. registrations.Select((function, index) =>
            new ScriptFunction(function.Name, function.Description, flagsOf(function) | ScriptFlags.Changeable, new Entry(this, index)))];
    }

    public Prototype Code { get; }

    public IReadOnlyList<ScriptFunction> Functions { get; }

    public long CompiledBytes { get; }

    public bool IsRetired => _isRetired;

    public void Dispose()
    {
        _isRetired = true;
        _engine.OnLibraryRetired();
    }

    private sealed class Entry(LuaLibrary library, int index) : IScript, ISandboxProgram
    {
        public void Run(ScriptRun run, Arguments keys, Arguments arguments) => library._engine.FunctionSandboxes.Run(run, this, keys, arguments);

        public LuaValue Start(Sandbox sandbox, LuaTable keys, LuaTable arguments) =>
            sandbox.State.Main.Call(sandbox.Libraries.CallbacksOf(library, library._engine.RetiredLibraries).Get(index + 1), keys, arguments);
    }
}
