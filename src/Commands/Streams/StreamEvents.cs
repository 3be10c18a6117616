namespace Threaded.Commands.Streams;

internal static class StreamEvents
{
    public static readonly KeyEvent Added = new(EventClass.Stream, "xadd");
    public static readonly KeyEvent Trimmed = new(EventClass.Stream, "xtrim");
    public static readonly KeyEvent Deleted = new(EventClass.Stream, "xdel");
    public static readonly KeyEvent LastIdSet = new(EventClass.Stream, "xsetid");
    public static readonly KeyEvent GroupCreated = new(EventClass.Stream, "xgroup-create");
    public static readonly KeyEvent GroupMoved = new(EventClass.Stream, "xgroup-setid");
    public static readonly KeyEvent GroupDestroyed = new(EventClass.Stream, "xgroup-destroy");
    public static readonly KeyEvent ConsumerCreated = new(EventClass.Stream, "xgroup-createconsumer");
    public static readonly KeyEvent ConsumerDeleted = new(EventClass.Stream, "xgroup-delconsumer");

    /// <summary>Reports a change that leaves the entries alone, so that WATCH and cached copies stay valid.</summary>
    public static void ChangedMetadata(this Keyspace keyspace, in Key key, KeyEvent happened)
    {
        keyspace.ChangedQuietly();
        keyspace.Notify(key, happened);
    }
}
