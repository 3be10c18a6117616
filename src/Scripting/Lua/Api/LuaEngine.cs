using Threaded.Scripting.Execution;
using Threaded.Scripting.Lua.Compiler;
using Threaded.Scripting.Lua.Proof;

namespace Threaded.Scripting.Lua.Api;

/// <summary>Lua 5.1 as a script engine. As in Redis, scripts and functions have separate interpreters.</summary>
internal sealed class LuaEngine(ServerContext server, ServerLog log, ScriptSettings settings) : IScriptEngine, IService
{
    private static readonly ChunkName ScriptChunk = new("@user_script") { IsHeldByHost = true };
    private static readonly ChunkName LibraryChunk = new("@user_function") { IsHeldByHost = true };

    private volatile SandboxPool _scripts = new(log, ScriptKind.Eval);
    private volatile SandboxPool _functions = new(log, ScriptKind.Function);
    private int _retiredLibraries;

    public string Name => "LUA";

    public (long Scripts, long Functions) Memory => (_scripts.LiveBytes, _functions.LiveBytes);

    public SandboxPool FunctionSandboxes => _functions;

    /// <summary>Changes whenever a library is dropped, which tells each interpreter to look for state to release.</summary>
    public int RetiredLibraries => Volatile.Read(ref _retiredLibraries);

    public IScript CompileScript(ReadOnlyMemory<byte> source, out long compiledBytes)
    {
        FunctionSyntax tree = Compile(source, ScriptChunk, "Error compiling script (new function)");
        compiledBytes = tree.Code!.MeasureSize();
        var prover = new Prover(server.Commands);
        return new Script(this, tree.Code) { ProofObstacle = prover.CheckScript(tree), ReadsSettings = prover.UsesJson };
    }

    public ILibraryCode CompileLibrary(ReadOnlyMemory<byte> source, TimeSpan timeLimit)
    {
        FunctionSyntax tree = Compile(source, LibraryChunk, "Error compiling function");
        SandboxPool pool = _functions;
        Sandbox sandbox = pool.Rent(isExclusive: false);
        try
        {
            List<Registration> functions = sandbox.ListFunctions(tree.Code!, timeLimit, settings.MaxMemoryBytes.Value);
            var proof = new LibraryProof(server.Commands, tree);
            return new LuaLibrary(this, tree.Code!, functions, entry => entry.Flags.WithProof(proof.Check(entry.Callback), $"Function {entry.Name}", log));
        }
        finally
        {
            pool.Return(sandbox);
        }
    }

    public void Reset(ScriptKind kind)
    {
        if (kind == ScriptKind.Eval) _scripts = new SandboxPool(log, kind);
        else _functions = new SandboxPool(log, kind);
    }

    public void OnLibraryRetired() => Interlocked.Increment(ref _retiredLibraries);

    private static FunctionSyntax Compile(ReadOnlyMemory<byte> source, ChunkName chunk, string failure)
    {
        try
        {
            return LuaCompiler.CompileTree(source, chunk);
        }
        catch (LuaError error)
        {
            throw new ScriptException($"{failure}: {error.Message}");
        }
    }

    private sealed class Script(LuaEngine engine, Prototype code) : IScript, ISandboxProgram
    {
        public required string? ProofObstacle { get; init; }

        public required bool ReadsSettings { get; init; }

        public void Run(ScriptRun run, Arguments keys, Arguments arguments) => engine._scripts.Run(run, this, keys, arguments);

        public LuaValue Start(Sandbox sandbox, LuaTable keys, LuaTable arguments) => sandbox.CallScript(code, keys, arguments);
    }
}
