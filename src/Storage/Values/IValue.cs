using Threaded.Storage.Memory;

namespace Threaded.Storage.Values;

internal enum ValueKind : byte
{
    String,
    List,
    Set,
    SortedSet,
    Hash,
    Stream,
    Module,
}

/// <summary>
/// A collection that a key can hold: a small unmanaged struct, stored inside the key's record, that owns off-heap blocks.
/// Its default value is empty and owns nothing. Copying its bytes moves it, so nothing may point back at the struct.
/// </summary>
internal interface IValue<TSelf> where TSelf : unmanaged, IValue<TSelf>
{
    static abstract ValueKind Kind { get; }

    /// <summary>Whether active expiry should visit the key for the sake of elements that expire on their own.</summary>
    static virtual bool HasExpiringFields(ref TSelf value) => false;

    /// <summary>The number of elements.</summary>
    long Count { get; }

    /// <summary>Whether the key should go: true once a collection is empty, but never for a stream.</summary>
    bool IsExhausted { get; }

    /// <summary>What OBJECT ENCODING answers.</summary>
    string EncodingName { get; }

    /// <summary>Roughly how many blocks <see cref="Free"/> would free, which decides whether to do it in the background.</summary>
    long BlockCount { get; }

    /// <summary>The bytes owned, estimated from up to <paramref name="samples"/> elements or nodes; 0 means all.</summary>
    long MeasureBytes(long samples);

    TSelf Clone(Allocator allocator);

    void Free(Allocator allocator);
}
