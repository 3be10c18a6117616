using Threaded.Scripting;
using Threaded.Scripting.Execution;

namespace Threaded.Modules.Host;

/// <summary>A module's language for FUNCTION LOAD. The server cannot see what memory its code holds, so it reports none.</summary>
internal sealed class DeclaredEngine(string name, Func<string, IEnumerable<ModuleFunction>> compile, LoadedModule module) : IScriptEngine
{
    public string Name { get; } = ModuleDraft.CheckName(name, "engine").ToUpperInvariant();

    public (long Scripts, long Functions) Memory => default;

    public IScript CompileScript(ReadOnlyMemory<byte> source, out long compiledBytes) => throw new ScriptException($"Engine '{Name}' runs only functions");

    public ILibraryCode CompileLibrary(ReadOnlyMemory<byte> source, TimeSpan timeLimit)
    {
        ModuleFunction[] functions;
        try
        {
            // The source starts at the line break that ends the shebang.
            functions = [.. compile(ByteText.Decode(source.Span[1..]))];
        }
        catch (Exception failure)
        {
            throw new ScriptException($"Error compiling function: {failure.Message}");
        }
        if (!functions.All(function => ScriptFunction.IsValidName(function.Name))) throw new ScriptException(ScriptFunction.BadNameMessage);
        return new Code([.. functions.Select(function =>
            new ScriptFunction(function.Name, null, function.IsReadOnly ? ScriptFlags.NoWrites : ScriptFlags.None, new Entry(function, module)))]);
    }

    public void Reset(ScriptKind kind)
    {
    }

    private sealed record Code(IReadOnlyList<ScriptFunction> Functions) : ILibraryCode
    {
        public long CompiledBytes => 0;

        public void Dispose()
        {
        }
    }

    private sealed class Entry(ModuleFunction function, LoadedModule module) : IScript
    {
        public void Run(ScriptRun run, Arguments keys, Arguments arguments)
        {
            ModuleReply reply;
            try
            {
                reply = function.Body(new FunctionCall(run, keys, arguments));
            }
            catch (Exception failure)
            {
                reply = module.ErrorFor(failure, function.Name);
            }
            reply.WriteTo(run.Reply);
        }
    }
}
