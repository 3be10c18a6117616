namespace Threaded.Engine.Runtime;

[Flags]
internal enum ShutdownOptions
{
    Default = 0,
    Save = 1,
    NoSave = 2,

    /// <summary>Do not wait for replicas.</summary>
    Now = 4,

    /// <summary>Stop even if the data cannot be saved.</summary>
    Force = 8,
}

/// <summary>Has something to finish before the server may stop, such as a last save.</summary>
internal interface IShutdownStep : IService
{
    /// <summary>
    /// Runs with every turn held, unless a script that cannot be stopped has them, in which case <paramref name="keyspace"/> is
    /// null and the options say not to save. Returns false, having logged why, to keep the server running.
    /// </summary>
    bool TryFinish(Keyspace? keyspace, ShutdownOptions options);
}

/// <summary>Decides that the server stops. From then on no command runs, so nothing can be answered and then lost.</summary>
internal sealed class Shutdown(ServerContext server) : ICommandGate
{
    private readonly TaskCompletionSource _decided = new(TaskCreationOptions.RunContinuationsAsynchronously);

    public GateStage Stage => GateStage.Stopping;

    /// <summary>Completes when the server should be taken down. Long-running work should watch it and give up.</summary>
    public Task Decided => _decided.Task;

    /// <summary>Asks for a shutdown from any thread, as a signal does.</summary>
    public void Request(ShutdownOptions options) => TurnAction.Post(server, server.Actors.All, keyspace => TryNow(keyspace, options));

    /// <summary>See <see cref="IShutdownStep.TryFinish"/> for <paramref name="keyspace"/>.</summary>
    public bool TryNow(Keyspace? keyspace, ShutdownOptions options)
    {
        if (Decided.IsCompleted) return true;
        server.Log.Notice("User requested shutdown...");
        if (!server.Services.All<IShutdownStep>().All(step => step.TryFinish(keyspace, options)))
        {
            server.Log.Warning("Errors trying to shut down the server. Check the logs for more information.");
            return false;
        }
        StopAdmitting();
        return true;
    }

    /// <summary>Stops without any step, as disposing an embedded server does.</summary>
    public void StopAdmitting()
    {
        server.Gates.Add(this);
        _decided.TrySetResult();
    }

    public Verdict Check(ref Call call)
    {
        if (call.Origin != CallOrigin.Client) return Verdict.Pass;
        call.Client.ClosesAfterReply = true;
        return Verdict.Handled;
    }
}
