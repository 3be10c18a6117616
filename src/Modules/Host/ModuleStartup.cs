namespace Threaded.Modules.Host;

/// <summary>Loads the configured modules before anything else starts, since users, files and replicas may all need them.</summary>
internal sealed class ModuleStartup(ServerContext server, SettingRegistry registry, ModuleSettings settings, ModuleRegistry modules) : IComponent
{
    public StartPhase Phase => StartPhase.Process;

    /// <summary>The modules of an embedding program.</summary>
    public List<ThreadedModule> Supplied { get; } = [];

    public void Start()
    {
        // CONFIG REWRITE cannot change an included file, whose modules would then be named twice.
        if (!settings.Modules.WasIncluded) settings.Modules.Lines = LoadedFromFiles;
        if (Supplied.Count + settings.Modules.Entries.Count + registry.Unclaimed.Count > 0) LoadAll();
    }

    private IEnumerable<IReadOnlyList<string>> LoadedFromFiles() =>
        from module in modules.All
        where module.Summary.Path.Length > 0
        select module.Summary.Arguments.Prepend(module.Summary.Path).ToArray();

    private void LoadAll()
    {
        Dictionary<string, IReadOnlyList<string>> configured = [];
        foreach (Directive directive in registry.Unclaimed) configured[directive.Name.ToLowerInvariant()] = directive.Words;

        foreach (ThreadedModule module in Supplied) Load(module.GetType().Name, () => new ModuleSource(module) { Settings = configured });
        foreach (IReadOnlyList<string> line in settings.Modules.Entries)
        {
            Load(line[0], () => ModuleSource.Open(server.Settings.PathOf(line[0])) with { Arguments = [.. line.Skip(1)], Settings = configured });
        }
        if (registry.Unclaimed.Find(directive => registry.Find(directive.Name) is null) is { } unknown)
        {
            throw StartupException.At(unknown.Source, unknown.Line, unknown.Name, "Bad directive: no loaded module has this setting");
        }
    }

    private void Load(string name, Func<ModuleSource> open)
    {
        try
        {
            modules.Load(open(), mustUseAllSettings: false);
        }
        catch (ModuleLoadException failure)
        {
            throw new StartupException($"Can't load module from {name}: {failure.Message}");
        }
    }
}
