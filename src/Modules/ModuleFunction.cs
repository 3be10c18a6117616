using Threaded.Scripting.Execution;

namespace Threaded.Modules;

/// <summary>A function that a module's engine found in a library given to FUNCTION LOAD.</summary>
/// <param name="name">What FCALL calls it: letters, digits and <c>_</c>.</param>
/// <param name="body">It runs atomically, and no other command runs meanwhile.</param>
public sealed class ModuleFunction(string name, Func<FunctionCall, ModuleReply> body)
{
    /// <summary>What FCALL calls it.</summary>
    public string Name { get; } = name;

    /// <summary>It may not write, so it can run on a replica and through FCALL_RO.</summary>
    public bool IsReadOnly { get; init; }

    internal Func<FunctionCall, ModuleReply> Body { get; } = body;
}

/// <summary>One FCALL of a <see cref="ModuleFunction"/>.</summary>
public readonly ref struct FunctionCall
{
    private readonly ScriptRun _run;

    internal FunctionCall(ScriptRun run, Arguments keys, Arguments arguments)
    {
        _run = run;
        Keys = new ModuleArguments(keys);
        Arguments = new ModuleArguments(arguments);
    }

    /// <summary>The keys that the caller named.</summary>
    public ModuleArguments Keys { get; }

    /// <summary>The words after the keys.</summary>
    public ModuleArguments Arguments { get; }

    /// <summary>Runs a command, under the same rules as in a Lua function. An error comes back as a reply.</summary>
    /// <exception cref="ModuleException">See <see cref="Poll"/>.</exception>
    public ModuleReply Run(params ReadOnlySpan<CommandWord> words)
    {
        if (_run.IsPollDue) Poll();
        return ModuleReply.Parse(_run.Call(CommandWord.Fill(_run.NewCommand(), words)));
    }

    /// <summary>Call it about every millisecond of computing, so that other clients are told BUSY and FUNCTION KILL works.</summary>
    /// <exception cref="ModuleException">The function must stop. Let it pass.</exception>
    public void Poll()
    {
        if (_run.Poll() is { } reason) throw new ModuleException($"ERR {reason}");
    }
}
