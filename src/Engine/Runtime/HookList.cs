namespace Threaded.Engine.Runtime;

/// <summary>A list that hot paths read without a lock and that changes rarely, from any thread.</summary>
internal sealed class HookList<T>(Func<T, int>? order = null) where T : class
{
    private volatile T[] _items = [];
    private volatile int _version;

    // The list before the latest change, so that a hook that comes and goes, as MULTI's does, allocates nothing.
    private T[] _before = [];
    private T? _lastChanged;

    public T[] Items => _items;

    public bool IsEmpty => _items.Length == 0;

    /// <summary>Changes with every <see cref="Set"/>.</summary>
    public int Version => _version;

    public void Add(T hook) => Set(hook, present: true);

    /// <summary>Changes only the version, so that waiting commands are admitted and routed again.</summary>
    public void Renew()
    {
        lock (this) _version++;
    }

    public void Remove(T hook) => Set(hook, present: false);

    /// <summary>Adds or removes a hook. Setting a gate that is there already has waiting commands checked against it again.</summary>
    public void Set(T hook, bool present)
    {
        lock (this)
        {
            if (present != _items.Contains(hook))
            {
                T[] items = hook == _lastChanged ? _before : Changed(hook, present);
                (_before, _lastChanged) = (_items, hook);
                _items = items;
            }
            _version++;
        }
    }

    private T[] Changed(T hook, bool present)
    {
        T[] items = present ? [.. _items, hook] : Array.FindAll(_items, other => other != hook);
        return order is null || items.Length < 2 ? items : [.. items.OrderBy(order)];
    }
}
