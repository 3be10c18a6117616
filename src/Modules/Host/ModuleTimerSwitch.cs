namespace Threaded.Modules.Host;

/// <summary>Lets the modules' timers run while the server has its data.</summary>
internal sealed class ModuleTimerSwitch(ServerContext server, ModuleRegistry modules) : IComponent
{
    public StartPhase Phase => StartPhase.Serving;

    public void Start() => TurnAction.Post(server, server.Actors.All, _ =>
    {
        foreach (LoadedModule module in modules.All) module.Timers.Release();
    });

    public void Stop()
    {
        foreach (LoadedModule module in modules.All) module.Timers.StopAll();
    }
}
