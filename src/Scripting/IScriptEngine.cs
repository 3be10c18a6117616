using Threaded.Scripting.Execution;

namespace Threaded.Scripting;

/// <summary>A language that scripts and function libraries can be written in. Every member may be called from any thread.</summary>
internal interface IScriptEngine
{
    /// <summary>As FUNCTION LIST shows it. A shebang names it in lower case.</summary>
    string Name { get; }

    /// <summary>The bytes that its interpreters hold, apart from compiled code.</summary>
    (long Scripts, long Functions) Memory { get; }

    /// <summary>Compiles the body of an EVAL, or throws a <see cref="ScriptException"/>.</summary>
    IScript CompileScript(ReadOnlyMemory<byte> source, out long compiledBytes);

    /// <summary>Finds the functions that a library defines, or throws a <see cref="ScriptException"/>. It changes nothing that others can see.</summary>
    ILibraryCode CompileLibrary(ReadOnlyMemory<byte> source, TimeSpan timeLimit);

    /// <summary>Forgets whatever earlier scripts or functions left in its interpreters.</summary>
    void Reset(ScriptKind kind);
}

/// <summary>Something that EVAL or FCALL can run. Runs that are not <see cref="ScriptRun.IsExclusive"/> may overlap.</summary>
internal interface IScript
{
    /// <summary>Why the body of an EVAL is not <see cref="ScriptFlags.Proven"/>, or null if it is.</summary>
    string? ProofObstacle => "its engine makes no proofs";

    /// <summary>Whether the body of an EVAL depends on settings that other scripts leave in the engine.</summary>
    bool ReadsSettings => true;

    /// <summary>Writes exactly one reply. It must call <see cref="ScriptRun.Poll"/> at least every millisecond or so.</summary>
    void Run(ScriptRun run, Arguments keys, Arguments arguments);
}

/// <summary>A compiled library. Disposing it lets the engine drop its state.</summary>
internal interface ILibraryCode : IDisposable
{
    IReadOnlyList<ScriptFunction> Functions { get; }

    long CompiledBytes { get; }
}

internal sealed record ScriptFunction(string Name, string? Description, ScriptFlags Flags, IScript Script)
{
    public const string BadNameMessage = "Library names can only contain letters, numbers, or underscores(_) and must be at least one character long";

    /// <summary>The rule for the names of functions and of libraries.</summary>
    public static bool IsValidName(string name) => name.Length > 0 && name.All(character => char.IsAsciiLetterOrDigit(character) || character == '_');
}

/// <summary>Source code or a payload was refused. The message is the error reply, less its "ERR ".</summary>
internal sealed class ScriptException(string message) : Exception(message);
