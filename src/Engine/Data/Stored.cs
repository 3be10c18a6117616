namespace Threaded.Engine.Data;

/// <summary>The collection at a key, if the key exists.</summary>
internal readonly struct Stored<T>(Record record) where T : unmanaged, IValue<T>
{
    public Record Record { get; } = record;

    public bool Exists => Record.Exists;

    /// <summary>The number of elements, which is 0 for a missing key.</summary>
    public long Count => Exists ? Value.Count : 0;

    /// <summary>The collection itself, in place. The key must exist.</summary>
    public ref T Value => ref Record.As<T>();
}
