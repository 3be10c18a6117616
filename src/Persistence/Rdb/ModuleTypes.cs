using System.Collections.Immutable;

namespace Threaded.Persistence.Rdb;

/// <summary>The module data types that one server can load. Any thread may look one up.</summary>
internal sealed class ModuleTypes : IDisposable
{
    private volatile ImmutableDictionary<string, ModuleType>? _byName;

    public ModuleType? Find(string name) => _byName?.GetValueOrDefault(name);

    public void Add(ModuleType type) => _byName = (_byName ?? ImmutableDictionary<string, ModuleType>.Empty).Add(type.Name, type);

    public void Dispose()
    {
        if (_byName is null) return;
        foreach (ModuleType type in _byName.Values) type.ReleaseAll();
    }
}
