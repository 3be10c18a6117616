namespace Threaded.Configuration;

/// <summary>One server's settings, by name or alias in any letter case.</summary>
internal sealed class SettingRegistry
{
    private readonly Dictionary<string, Setting> _byName = new(StringComparer.OrdinalIgnoreCase);
    private readonly List<Setting> _all = [];

    public IReadOnlyList<Setting> All => _all;

    /// <summary>The full path of the config file that the server was started with.</summary>
    public string? ConfigFile { get; set; }

    public Setting? Find(string name) => _byName.GetValueOrDefault(name);

    public void Add(Setting setting)
    {
        _byName.Add(setting.Name, setting);
        if (setting.Alias is not null) _byName.Add(setting.Alias, setting);
        _all.Add(setting);
    }

    public void Add(ISettingGroup group)
    {
        foreach (System.Reflection.PropertyInfo property in group.GetType().GetProperties())
        {
            if (property.PropertyType.IsAssignableTo(typeof(Setting))) Add((Setting)property.GetValue(group)!);
        }
    }
}
