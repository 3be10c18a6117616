namespace Threaded.Configuration;

/// <summary>One server's settings, by name or alias in any letter case.</summary>
internal sealed class SettingRegistry
{
    private volatile Dictionary<string, Setting> _byName = new(StringComparer.OrdinalIgnoreCase);
    private volatile List<Setting> _all = [];

    public IReadOnlyList<Setting> All => _all;

    /// <summary>The full path of the config file that the server was started with.</summary>
    public string? ConfigFile { get; set; }

    /// <summary>Configured settings named like <c>module.name</c>, for the modules to claim when they load.</summary>
    public List<Directive> Unclaimed { get; } = [];

    /// <summary>Doubts about the configuration, for the log once there is one.</summary>
    public List<string> Warnings { get; } = [];

    public Setting? Find(string name) => _byName.GetValueOrDefault(name);

    public void Add(Setting setting)
    {
        _byName.Add(setting.Name, setting);
        if (setting.Alias is not null) _byName.Add(setting.Alias, setting);
        _all.Add(setting);
    }

    /// <summary>Adds or removes a module's settings while other threads may be reading.</summary>
    public void SetWhileRunning(IEnumerable<Setting> settings, bool present)
    {
        var changed = new SettingRegistry();
        foreach (Setting setting in present ? _all.Concat(settings) : _all.Except(settings)) changed.Add(setting);
        (_byName, _all) = (changed._byName, changed._all);
    }

    public void Add(ISettingGroup group)
    {
        foreach (System.Reflection.PropertyInfo property in group.GetType().GetProperties())
        {
            if (property.PropertyType.IsAssignableTo(typeof(Setting))) Add((Setting)property.GetValue(group)!);
        }
    }
}
