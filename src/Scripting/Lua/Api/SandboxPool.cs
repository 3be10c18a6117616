using System.Collections.Concurrent;
using Threaded.Scripting.Execution;

namespace Threaded.Scripting.Lua.Api;

/// <summary>
/// Interpreters of one kind. Scripts that hold every turn all use the same one, so they see each other's state as they do in
/// Redis. Scripts that run in parallel use spares, of which there are at most as many as have ever run at once.
/// </summary>
internal sealed class SandboxPool(ServerLog log, ScriptKind kind)
{
    private readonly ConcurrentBag<Sandbox> _spares = [];
    private Sandbox? _shared;

    public long LiveBytes => (_shared?.State.Heap.LiveBytes ?? 0) + _spares.Sum(spare => spare.State.Heap.LiveBytes);

    public void Run(ScriptRun run, ISandboxProgram program, Arguments keys, Arguments arguments)
    {
        Sandbox sandbox = Rent(run.IsExclusive);
        try
        {
            sandbox.Run(run, program, keys, arguments);
        }
        finally
        {
            Return(sandbox);
        }
    }

    public Sandbox Rent(bool isExclusive)
    {
        if (isExclusive) return _shared ??= new Sandbox(log, kind, isShared: true);
        return _spares.TryTake(out Sandbox? spare) ? spare : new Sandbox(log, kind, isShared: false);
    }

    public void Return(Sandbox sandbox)
    {
        // Starting afresh is the only way to take back memory that functions keep between calls.
        bool isOverLimit = sandbox.State.Heap.HasRunOut && sandbox.State.Heap.LiveBytes > sandbox.State.Heap.Limit / 2;
        if (isOverLimit) log.Warning("The state of the function libraries outgrew 'script-max-memory', and has been reset.");
        if (sandbox.IsShared && isOverLimit) _shared = null;
        if (!sandbox.IsShared && !isOverLimit) _spares.Add(sandbox);
    }
}
