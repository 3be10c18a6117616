namespace Threaded.Storage.Hashes;

internal enum HashEncoding : byte
{
    /// <summary>A listpack of field, value: RDB type 16.</summary>
    Pairs,

    /// <summary>A listpack of field, value, expiry, earliest first, with 0 for the fields that never expire last: RDB type 25.</summary>
    Triples,

    /// <summary>A <see cref="FieldTable"/>.</summary>
    Table,
}

/// <summary>The <c>hash-max-listpack-*</c> settings: beyond either, a hash becomes a table for good.</summary>
internal readonly record struct HashLimits(long MaxPackedFields, long MaxPackedLength);
