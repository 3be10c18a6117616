using Threaded.Storage.Hashes;
using Threaded.Storage.Keys;
using Threaded.Storage.Lists;
using Threaded.Storage.Memory;
using Threaded.Storage.Sets;
using Threaded.Storage.SortedSets;
using Threaded.Storage.Streams;

namespace Threaded.Storage.Values;

/// <summary>What can be done to a record's value without knowing its kind.</summary>
internal abstract class ValueOperations(string typeName)
{
    private static readonly ValueOperations[] ByKind =
    [
        new StringOperations(),
        new CollectionOperations<ListValue>("list"),
        new CollectionOperations<SetValue>("set"),
        new CollectionOperations<SortedSetValue>("zset"),
        new CollectionOperations<HashValue>("hash"),
        new CollectionOperations<StreamValue>("stream"),
        new ModuleOperations(),
    ];

    public static ValueOperations Of(ValueKind kind) => ByKind[(int)kind];

    /// <summary>What TYPE answers.</summary>
    public virtual string TypeName(Record record) => typeName;

    public abstract long Count(Record record);

    public abstract bool IsExhausted(Record record);

    public abstract bool HasExpiringFields(Record record);

    public abstract string EncodingName(Record record);

    public abstract long BlockCount(Record record);

    /// <summary>The bytes owned outside the record.</summary>
    public abstract long MeasureBytes(Record record, long samples);

    /// <summary>Gives a byte-for-byte copy of a record blocks of its own.</summary>
    public abstract void Unshare(Allocator allocator, Record copy);

    /// <summary>Replaces the blocks outside the record with copies.</summary>
    public virtual void Rebuild(Allocator allocator, Record record)
    {
        Record old = record.CopyShell(allocator, [], Record.NoExpiry);
        Unshare(allocator, record);
        old.Free(allocator);
    }

    /// <summary>Frees the blocks outside the record.</summary>
    public abstract void Free(Allocator allocator, Record record);

    private sealed class ModuleOperations() : CollectionOperations<ModuleValue>("module")
    {
        public override string TypeName(Record record) => record.As<ModuleValue>().Type.Name;

        // The object is on the GC heap, so there is no block to move.
        public override void Rebuild(Allocator allocator, Record record)
        {
        }
    }

    private class CollectionOperations<T>(string typeName) : ValueOperations(typeName) where T : unmanaged, IValue<T>
    {
        public override long Count(Record record) => record.As<T>().Count;

        public override bool IsExhausted(Record record) => record.As<T>().IsExhausted;

        public override bool HasExpiringFields(Record record) => T.HasExpiringFields(ref record.As<T>());

        public override string EncodingName(Record record) => record.As<T>().EncodingName;

        public override long BlockCount(Record record) => record.As<T>().BlockCount;

        public override long MeasureBytes(Record record, long samples) => record.As<T>().MeasureBytes(samples);

        public override void Unshare(Allocator allocator, Record copy) => copy.As<T>() = copy.As<T>().Clone(allocator);

        public override void Free(Allocator allocator, Record record) => record.As<T>().Free(allocator);
    }
}
