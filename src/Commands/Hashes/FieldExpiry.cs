using Threaded.Storage.Hashes;
using Threaded.Storage.Packed;

namespace Threaded.Commands.Hashes;

/// <summary>
/// Hash look-ups that respect field expiry. An expired field is hidden from clients at once, and removed, with an HDEL in the
/// log, when a command names it or active expiry reaches it. Until then HLEN counts it, and HSET and HDEL find it, as in Redis.
/// </summary>
internal static class FieldExpiry
{
    /// <summary>Fields that expire before this are hidden. Reads the clock only if the hash has expiries.</summary>
    public static long Cutoff(Keyspace keyspace, in HashValue hash) =>
        hash.EarliestExpiry != HashValue.NoExpiry && keyspace.SeesExpiry ? keyspace.NowMs : long.MinValue;

    /// <summary>The field, unless it has expired or the key is missing.</summary>
    public static HashField FindLive(this Stored<HashValue> hash, Keyspace keyspace, ReadOnlySpan<byte> name)
    {
        HashField field = hash.Exists ? hash.Value.Find(name) : default;
        return field.Exists && field.Expiry < Cutoff(keyspace, hash.Value) ? default : field;
    }

    /// <summary>Like <see cref="Call.TryRead"/>, having removed those of <paramref name="names"/> that have expired, if that is allowed.</summary>
    public static bool TryReadFields(this ref Call call, in Key key, Arguments names, out Stored<HashValue> hash)
    {
        if (!call.TryRead(key, out hash)) return false;
        if (call.Keyspace.DeletesExpired) hash = RemoveNamed(call.Keyspace, key, hash, names, 1);
        return true;
    }

    /// <summary>Like <see cref="Call.TryEdit"/>, having removed the expired fields among every <paramref name="step"/>th of <paramref name="names"/>.</summary>
    public static bool TryEditFields(this ref Call call, in Key key, Arguments names, int step, out Stored<HashValue> hash)
    {
        if (!call.TryEdit(key, out hash)) return false;
        hash = RemoveNamed(call.Keyspace, key, hash, names, step);
        return true;
    }

    /// <summary>Removes up to <paramref name="maxFields"/> expired fields, and the key if they were its last. Returns how many.</summary>
    public static int RemoveDue(Keyspace keyspace, in Key key, ref Stored<HashValue> hash, int maxFields)
    {
        Span<byte> scratch = stackalloc byte[Element.ScratchBytes];
        int removed = 0;
        for (; removed < maxFields && HasDueFields(keyspace, hash); removed++) Remove(keyspace, key, hash, hash.Value.NextToExpire.Name.Text(scratch));
        if (removed > 0) hash = Report(keyspace, key, hash);
        return removed;
    }

    /// <summary>Removes the expired fields among every <paramref name="step"/>th name, and returns what is left at the key.</summary>
    public static Stored<HashValue> RemoveNamed(Keyspace keyspace, in Key key, Stored<HashValue> hash, Arguments names, int step)
    {
        if (!HasDueFields(keyspace, hash)) return hash;
        bool removedAny = false;
        for (int i = 0; i < names.Count; i += step)
        {
            HashField field = hash.Value.Find(names[i]);
            if (!field.Exists || field.Expiry >= keyspace.NowMs) continue;
            Remove(keyspace, key, hash, names[i]);
            removedAny = true;
        }
        return removedAny ? Report(keyspace, key, hash) : hash;
    }

    private static bool HasDueFields(Keyspace keyspace, Stored<HashValue> hash) => hash.Exists && hash.Value.EarliestExpiry < Cutoff(keyspace, hash.Value);

    private static void Remove(Keyspace keyspace, in Key key, Stored<HashValue> hash, scoped ReadOnlySpan<byte> name)
    {
        // The record may come from a read, and Edit would count this as a use of the key.
        key.Database.Snapshot?.BeforeChange(hash.Record, key.Hash);
        keyspace.Effects.AddForEveryone(key.DatabaseIndex, "HDEL"u8).Add(key.Name).Add(name);
        hash.Value.Remove(key.Allocator, name);
        keyspace.Statistics.ExpiredFields++;
    }

    /// <summary>Returns what is left at the key.</summary>
    private static Stored<HashValue> Report(Keyspace keyspace, in Key key, Stored<HashValue> hash)
    {
        if (hash.Value.IsExhausted) hash = default;
        keyspace.ChangedOnTheSide(key, HashEvents.Expired);
        return hash;
    }
}

internal sealed class ActiveFieldExpiry : IFieldExpirer
{
    public int ExpireDueFields(Keyspace keyspace, in Key key, Record record, int maxFields)
    {
        var hash = new Stored<HashValue>(record);
        return FieldExpiry.RemoveDue(keyspace, key, ref hash, maxFields);
    }
}
