using System.Buffers.Binary;
using System.Diagnostics.CodeAnalysis;
using System.Runtime.CompilerServices;
using System.Security.Cryptography;
using Threaded.Storage.Hashes;
using Threaded.Storage.Lists;
using Threaded.Storage.Packed;
using Threaded.Storage.Sets;
using Threaded.Storage.SortedSets;
using Threaded.Storage.Streams;

namespace Threaded.Persistence.Transfer;

/// <summary>A fingerprint of data that does not depend on encodings or on the order of keys. It equals Redis 7.4's, so servers can be compared.</summary>
[InlineArray(SHA1.HashSizeInBytes)]
[SuppressMessage("Security", "CA5350", Justification = "The algorithm is Redis's, and guards nothing.")]
internal struct Digest
{
    private byte _first;

    public static Digest OfEverything(Keyspace keyspace)
    {
        Digest total = default;
        for (int index = 0; index < keyspace.Server.Shards.DatabaseCount; index++)
        {
            if (keyspace.CountKeys(index) > 0) total.Chain(index);
            foreach (Shard shard in keyspace.HeldShards())
            {
                foreach (Record record in shard.Databases[index].Keys)
                {
                    Digest key = default;
                    key.Chain(record.Key);
                    key.AddValue(record);
                    total.Toggle(key);
                }
            }
        }
        return total;
    }

    public void AddValue(Record record)
    {
        Chain(record.Kind switch { ValueKind.Module => 5, ValueKind.Stream => 6, var kind => (int)kind });
        switch (record.Kind)
        {
            case ValueKind.String:
                Chain(record.Text);
                break;
            case ValueKind.List:
                foreach (Element element in record.As<ListValue>()) Chain(element);
                break;
            case ValueKind.Set:
                Span<byte> scratch = stackalloc byte[Element.ScratchBytes];
                foreach (Element member in record.As<SetValue>()) Toggle(member.Text(scratch));
                break;
            case ValueKind.SortedSet:
                AddMembers(record.As<SortedSetValue>());
                break;
            case ValueKind.Hash:
                AddFields(record.As<HashValue>());
                break;
            case ValueKind.Module:
                Chain(record.As<ModuleValue>().Save());
                break;
            default:
                AddEntries(record.As<StreamValue>());
                break;
        }
        if (record.HasExpiry) Toggle("!!expire!!"u8);
    }

    public override readonly string ToString() => Convert.ToHexStringLower(this);

    private void AddMembers(in SortedSetValue set)
    {
        Span<byte> scratch = stackalloc byte[DoubleText.MaxLength];
        for (SortedSetCursor cursor = set.Read(set.All); cursor.MoveNext();)
        {
            Digest member = default;
            member.Chain(cursor.Member);
            member.Chain(DoubleText.FormatAsFloat(cursor.Score, scratch));
            Toggle(member);
        }
    }

    private void AddFields(in HashValue hash)
    {
        foreach (HashField field in hash)
        {
            Digest pair = default;
            pair.Chain(field.Name);
            pair.Chain(field.Value);
            if (field.Expiry != HashValue.NoExpiry) pair.Toggle("!!hexpire!!"u8);
            Toggle(pair);
        }
    }

    private void AddEntries(in StreamValue stream)
    {
        foreach (StreamEntry entry in stream.Range(StreamId.Zero, StreamId.Max))
        {
            Chain(ByteText.Encode($"{entry.Id.Milliseconds}.{entry.Id.Sequence}"));
            foreach (Element element in entry) Chain(element);
        }
    }

    /// <summary>Adds something whose order among its like does not matter.</summary>
    private void Toggle(scoped ReadOnlySpan<byte> bytes)
    {
        Digest hash = default;
        SHA1.HashData(bytes, hash);
        for (int index = 0; index < SHA1.HashSizeInBytes; index++) this[index] ^= hash[index];
    }

    /// <summary>Adds something whose order matters.</summary>
    private void Chain(scoped ReadOnlySpan<byte> bytes)
    {
        Toggle(bytes);
        Digest before = this;
        SHA1.HashData(before, this);
    }

    private void Chain(Element element) => Chain(element.Text(stackalloc byte[Element.ScratchBytes]));

    private void Chain(int number)
    {
        Span<byte> bytes = stackalloc byte[sizeof(int)];
        BinaryPrimitives.WriteInt32BigEndian(bytes, number);
        Chain(bytes);
    }
}
