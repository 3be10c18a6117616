namespace Threaded.Modules;

/// <summary>Something that has just happened to a key.</summary>
public readonly ref struct KeyspaceEvent
{
    internal KeyspaceEvent(in Key key, KeyEvent happened)
    {
        Key = key.Name;
        Database = key.DatabaseIndex;
        Name = happened.Name;
    }

    /// <summary>The key's name.</summary>
    public ReadOnlySpan<byte> Key { get; }

    /// <summary>The number of the key's database.</summary>
    public int Database { get; }

    /// <summary>As in keyspace notifications: <c>set</c>, <c>del</c>, <c>expired</c>, <c>new</c>, <c>keymiss</c> and so on.</summary>
    public ReadOnlySpan<byte> Name { get; }
}
