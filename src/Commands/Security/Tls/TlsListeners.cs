using Threaded.Io;

namespace Threaded.Commands.Security.Tls;

/// <summary>Opens <c>tls-port</c>, and reopens it when its settings change.</summary>
internal sealed class TlsListeners(TlsSettings settings, NetworkSettings network, TlsService tls, ClientListeners binder, ClientAdmission admission) : IComponent
{
    private List<Listener> _listeners = [];

    public StartPhase Phase => StartPhase.Listening;

    public void Start()
    {
        try
        {
            Reopen();
        }
        catch (SettingException failure)
        {
            throw new StartupException(failure.Message);
        }
        settings.Port.OnChange(Reopen);
        network.Bind.OnChange(Reopen);
    }

    public void Stop()
    {
        _listeners.ForEach(listener => listener.Dispose());
        _listeners = [];
    }

    private void Reopen()
    {
        Stop();
        if (settings.Port.Value == 0) return;
        tls.EnsureLoaded();
        _listeners = binder.BindAll(settings.Port.Value);
        foreach (Listener listener in _listeners) admission.Serve(listener, "tls", connection => connection.StartTls(tls.Profile.ForIncoming()));
    }
}
