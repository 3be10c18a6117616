namespace Threaded.Commands.Hashes;

internal static class HashEvents
{
    public static readonly KeyEvent Set = new(EventClass.Hash, "hset");
    public static readonly KeyEvent Deleted = new(EventClass.Hash, "hdel");
    public static readonly KeyEvent Incremented = new(EventClass.Hash, "hincrby");
    public static readonly KeyEvent IncrementedByFloat = new(EventClass.Hash, "hincrbyfloat");
    public static readonly KeyEvent ExpirySet = new(EventClass.Hash, "hexpire");
    public static readonly KeyEvent Persisted = new(EventClass.Hash, "hpersist");
    public static readonly KeyEvent Expired = new(EventClass.Hash, "hexpired");
}
