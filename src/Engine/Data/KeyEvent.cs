namespace Threaded.Engine.Data;

/// <summary>The classes of <c>notify-keyspace-events</c>.</summary>
[Flags]
internal enum EventClass
{
    None = 0,
    Generic = 1 << 0,
    String = 1 << 1,
    List = 1 << 2,
    Set = 1 << 3,
    Hash = 1 << 4,
    SortedSet = 1 << 5,
    Expired = 1 << 6,
    Evicted = 1 << 7,
    Stream = 1 << 8,
    KeyMiss = 1 << 9,
    New = 1 << 10,
    Module = 1 << 11,
}

/// <summary>What happened to a key, under its keyspace-notification name. Each command family declares its own.</summary>
internal sealed class KeyEvent(EventClass eventClass, string name)
{
    public static readonly KeyEvent Del = new(EventClass.Generic, "del");
    public static readonly KeyEvent Expire = new(EventClass.Generic, "expire");
    public static readonly KeyEvent Persist = new(EventClass.Generic, "persist");
    public static readonly KeyEvent Set = new(EventClass.String, "set");
    public static readonly KeyEvent Expired = new(EventClass.Expired, "expired");
    public static readonly KeyEvent KeyMiss = new(EventClass.KeyMiss, "keymiss");
    public static readonly KeyEvent New = new(EventClass.New, "new");

    public EventClass Class { get; } = eventClass;

    public byte[] Name { get; } = ByteText.Encode(name);
}
