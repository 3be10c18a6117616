using System.Runtime.CompilerServices;
using Threaded.Scripting.Execution;
using Threaded.Scripting.Lua.Libraries;

namespace Threaded.Scripting.Lua.Api;

/// <summary>
/// Interpreters of one kind. Scripts that run one at a time all use the shared one, so they see each other's state as they do in
/// Redis. Scripts that run in parallel use their thread's own.
/// </summary>
internal sealed class SandboxPool(ServerLog log, ScriptKind kind)
{
    private readonly PerThread<Sandbox> _own = new(() => new Sandbox(log, kind, isShared: false));
    private volatile Sandbox? _shared;

    // The shared interpreter's cjson settings as the last script left them, which proven scripts must see too.
    private volatile StrongBox<JsonSettings> _sharedJson = new(new JsonSettings());

    /// <summary>Safe while scripts run.</summary>
    public long LiveBytes => (_shared?.State.Heap.LiveBytes ?? 0) + _own.All.Sum(sandbox => sandbox.State.Heap.LiveBytes);

    public void Run(ScriptRun run, ISandboxProgram program, Arguments keys, Arguments arguments)
    {
        Sandbox sandbox = Rent(run.IsExclusive);
        sandbox.Json.Settings = run.Rules.Flags.HasFlag(ScriptFlags.DeclaredKeysOnly) ? new JsonSettings() : _sharedJson.Value;
        try
        {
            sandbox.Run(run, program, keys, arguments);
        }
        finally
        {
            if (sandbox.IsShared && sandbox.Json.Settings != _sharedJson.Value) _sharedJson = new(sandbox.Json.Settings);
            Return(sandbox);
        }
    }

    public Sandbox Rent(bool isExclusive)
    {
        if (isExclusive) return _shared ??= new Sandbox(log, kind, isShared: true);
        Sandbox own = _own.Value;
        // An overdue script serves other clients from inside its interpreter.
        return own.IsRunning ? _own.Renew() : own;
    }

    public void Return(Sandbox sandbox)
    {
        // Starting afresh is the only way to take back memory that functions keep between calls.
        if (!sandbox.State.Heap.HasRunOut || sandbox.State.Heap.LiveBytes <= sandbox.State.Heap.Limit / 2) return;
        log.Warning("The state of the function libraries outgrew 'script-max-memory', and has been reset.");
        if (sandbox.IsShared) (_shared, _sharedJson) = (null, new(new JsonSettings()));
        else _own.Renew();
    }
}
