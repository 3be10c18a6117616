namespace Threaded.Scripting;

/// <summary>
/// One value for each thread that asks, found without writing to memory. Unlike <see cref="ThreadLocal{T}"/>, it needs no
/// disposing, and a thread that outlives the server keeps nothing of it alive.
/// </summary>
internal sealed class PerThread<T>(Func<T> create) where T : class
{
    private readonly Lock _lock = new();

    // By managed thread ID. Those are small, since the runtime reuses them.
    private volatile T?[] _values = [];

    public T Value => _values is var values && Environment.CurrentManagedThreadId is var id && id < values.Length && values[id] is { } value ? value : Renew();

    /// <summary>Every thread's value. Safe from any thread.</summary>
    public IEnumerable<T> All => _values.OfType<T>();

    /// <summary>Gives the calling thread a new value.</summary>
    public T Renew()
    {
        T value = create();
        int id = Environment.CurrentManagedThreadId;
        lock (_lock)
        {
            T?[] values = _values;
            if (id >= values.Length) Array.Resize(ref values, 2 * id);
            values[id] = value;
            _values = values;
        }
        return value;
    }
}
