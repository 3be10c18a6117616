using System.Net;
using System.Net.Sockets;
using Threaded.Io;

namespace Threaded.Engine.Clients;

/// <summary>Opens the TCP port and the Unix socket, and reopens the port when its settings change.</summary>
internal sealed class ClientListeners(ServerContext server, NetworkSettings settings, ClientAdmission admission) : IComponent
{
    private List<Listener> _tcp = [];
    private Listener? _unix;

    public StartPhase Phase => StartPhase.Listening;

    /// <summary>Listens on <paramref name="port"/> at every <c>bind</c> address, or at none. The listeners are not started.</summary>
    /// <exception cref="SettingException">An address is unusable.</exception>
    public List<Listener> BindAll(int port)
    {
        List<Listener> listeners = [];
        foreach (string entry in settings.Bind.Value)
        {
            string address = entry.TrimStart('-');
            try
            {
                listeners.Add(Listener.Tcp(new IPEndPoint(Resolve(address), port), settings.Backlog.Value));
                port = ((IPEndPoint)listeners[0].LocalEndPoint).Port;
            }
            catch (SocketException failure)
            {
                server.Log.Warning($"Warning: Could not create server TCP listening socket {address}:{port}: {failure.Message}");
                bool isAbsent = failure.SocketErrorCode is SocketError.AddressNotAvailable or SocketError.AddressFamilyNotSupported or SocketError.ProtocolNotSupported;
                if (isAbsent && entry.StartsWith('-')) continue;
                listeners.ForEach(listener => listener.Dispose());
                throw new SettingException($"Failed listening on port {port} (tcp), aborting.");
            }
        }
        return listeners;
    }

    public void Start()
    {
        try
        {
            OpenTcp();
            if (settings.UnixSocket.Value.Length > 0) OpenUnix(server.Settings.PathOf(settings.UnixSocket.Value));
        }
        catch (SettingException failure)
        {
            Stop();
            throw new StartupException(failure.Message);
        }
        settings.Port.OnChange(() => Reopen("Unable to listen on this port. Check server logs."));
        settings.Bind.OnChange(() => Reopen("Failed to bind to specified addresses."));
    }

    public void Stop()
    {
        CloseTcp();
        _unix?.Dispose();
        _unix = null;
    }

    private static IPAddress Resolve(string address) => address switch
    {
        "*" => IPAddress.Any,
        "::*" => IPAddress.IPv6Any,
        _ => IPAddress.TryParse(address, out IPAddress? literal)
            ? literal
            : Dns.GetHostAddresses(address, AddressFamily.InterNetwork).FirstOrDefault() ?? throw new SocketException((int)SocketError.HostNotFound),
    };

    private void OpenTcp()
    {
        if (settings.Port.Value == 0 && !settings.PicksFreePort) return;
        _tcp = BindAll(settings.PicksFreePort ? 0 : settings.Port.Value);
        settings.PicksFreePort = false;
        foreach (Listener listener in _tcp)
        {
            settings.Port.Value = ((IPEndPoint)listener.LocalEndPoint).Port;
            admission.Serve(listener, "tcp");
        }
    }

    private void OpenUnix(string path)
    {
        try
        {
            _unix = Listener.Unix(path, settings.Backlog.Value, settings.UnixSocketPermissions.Value);
        }
        catch (Exception failure) when (failure is SocketException or IOException or UnauthorizedAccessException or ArgumentException)
        {
            throw new SettingException($"Failed opening Unix socket {path}: {failure.Message}");
        }
        admission.Serve(_unix, "unix");
    }

    private void Reopen(string errorOnFailure)
    {
        CloseTcp();
        try
        {
            OpenTcp();
        }
        catch (SettingException)
        {
            throw new SettingException(errorOnFailure);
        }
    }

    private void CloseTcp()
    {
        _tcp.ForEach(listener => listener.Dispose());
        _tcp = [];
    }
}
