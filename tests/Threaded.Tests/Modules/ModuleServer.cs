using Threaded.Hosting;
using Threaded.Modules;
using Threaded.Tests.Support;

namespace Threaded.Tests.Modules;

/// <summary>An embedded server with some modules and one client.</summary>
internal sealed class ModuleServer : IDisposable
{
    private readonly StringWriter _log = new();
    private readonly TextWriter _synchronizedLog;

    public ModuleServer(ThreadedModule[] modules, params string[] arguments)
    {
        _synchronizedLog = TextWriter.Synchronized(_log);
        Server = EmbeddedServer.Start(new EmbeddedServerOptions
        {
            Modules = modules,
            Arguments = ["--io-threads", "2", "--enable-debug-command", "yes", "--enable-module-command", "yes", .. arguments],
            Log = _synchronizedLog,
        });
        Client = Connect();
    }

    public static string BloomPath => Path.Combine(AppContext.BaseDirectory, "Threaded.Samples.Bloom.dll");

    public EmbeddedServer Server { get; }

    public RespClient Client { get; }

    public string Log
    {
        get
        {
            lock (_synchronizedLog) return _log.ToString();
        }
    }

    public RespClient Connect() => new(Server.Port);

    public void Dispose()
    {
        Client.Dispose();
        Server.Dispose();
        _log.Dispose();
    }
}

/// <summary>A module without commands, whose load is given as a function.</summary>
internal sealed class InlineModule(Action<ModuleContext> load, string name = "inline") : ThreadedModule(name, version: 3)
{
    public int Unloads { get; private set; }

    public override void Load(ModuleContext context) => load(context);

    public override void Unload() => Unloads++;
}
