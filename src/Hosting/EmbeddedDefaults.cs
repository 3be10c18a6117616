using Threaded.Configuration;
using Threaded.Engine.Clients;
using Threaded.Engine.Runtime;

namespace Threaded.Hosting;

/// <summary>Where the configuration is silent, keeps an embedded server to itself. It owns the temporary directory, if there is one.</summary>
internal sealed class EmbeddedDefaults : IDisposable
{
    private DirectoryInfo? _temporary;

    public void Apply(Services services)
    {
        SettingRegistry settings = services.Get<SettingRegistry>();
        if (settings.Find("daemonize")!.Text == "yes") throw new StartupException("An embedded server cannot daemonize.");
        NetworkSettings network = services.Get<NetworkSettings>();
        network.PicksFreePort = !network.Port.WasConfigured;
        Default(network.Bind, "127.0.0.1");
        if (settings.Find("dir")!.WasConfigured) return;
        _temporary = Directory.CreateTempSubdirectory("threaded-");
        Default(settings.Find("dir")!, _temporary.FullName);
        Default(settings.Find("save")!, "");
    }

    public void Dispose()
    {
        if (_temporary is { } directory && Directory.Exists(directory.FullName)) directory.Delete(recursive: true);
        _temporary = null;
    }

    private static void Default(Setting setting, string value)
    {
        if (!setting.WasConfigured) setting.Assign([value]);
    }
}
