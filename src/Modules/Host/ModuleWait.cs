using System.Diagnostics.CodeAnalysis;

namespace Threaded.Modules.Host;

/// <summary>What a module's command has asked to wait for: some keys, or the end of some work.</summary>
internal sealed record ModuleWait(TimeSpan Timeout, int FirstKey, int KeyCount, Func<CancellationToken, Task<ModuleReply>>? Work)
{
    private long TimeoutMs => (long)Math.Ceiling(Timeout.TotalMilliseconds);

    public void Start(ref Call call, LoadedModule module)
    {
        if (!call.MayWait) call.Reply.NullArray();
        else if (Work is null) call.Server.Blocked.Block(ref call, new WaitSpec(FirstKey, KeyCount, ValueKind.Module, TimeoutMs) { WakesOnLoss = true });
        else if (call.Origin == CallOrigin.Unblocked) call.Reply.Error("ERR a command that has waited for keys cannot also wait for work"u8);
        else StartWork(ref call, module, Work);
    }

    [SuppressMessage("Reliability", "CA2000", Justification = "A source without a timer holds nothing to release.")]
    private void StartWork(ref Call call, LoadedModule module, Func<CancellationToken, Task<ModuleReply>> work)
    {
        var ended = new CancellationTokenSource();
        // Asynchronously, so that the module's callbacks never run on an IO thread.
        var suspension = new Suspension(call.Client, TimeoutMs, reply => reply.NullArray()) { Ended = () => _ = ended.CancelAsync() };
        string name = call.Command.Name;
        call.Suspend(suspension);
        _ = Task.Run(async () =>
        {
            try
            {
                suspension.TryComplete((await work(ended.Token)).WriteTo);
            }
            catch (Exception failure)
            {
                if (!suspension.HasEnded) suspension.TryComplete(module.ErrorFor(failure, name).WriteTo);
            }
        });
    }
}
