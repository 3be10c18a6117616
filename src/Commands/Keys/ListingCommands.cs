using System.Text;
using Threaded.Storage.Tables;
using static Threaded.Engine.Table.CommandFlags;

namespace Threaded.Commands.Keys;

[CommandGroup("generic", AclCategories.Keyspace)]
internal static class ListingCommands
{
    // A cursor is a shard's number above a position in its table: 48 bits, which a JavaScript number holds exactly.
    private const int PositionBits = HashTable<Record>.CursorBits;
    private const int MaxRandomTries = 100;

    [Command("KEYS", Arity = 2, Flags = ReadOnly | AllShards, Acl = AclCategories.Dangerous, Since = "1.0.0", Syntax = "pattern",
        Tips = "request_policy:all_shards nondeterministic_output_order", Summary = "Lists every key that matches a pattern.")]
    public static void Keys(ref Call call)
    {
        ByteChain.Position start = call.Reply.BeginAggregate();
        long count = 0;
        foreach (Shard shard in call.Keyspace.HeldShards())
        {
            foreach (Record record in shard.Databases[call.Client.DatabaseIndex].Keys)
            {
                if (!Glob.IsMatch(call.Args[1], record.Key) || call.Keyspace.IsExpired(record)) continue;
                call.Reply.Bulk(record.Key);
                count++;
            }
        }
        call.Reply.EndArray(start, count);
    }

    [Command("SCAN", Arity = -2, Flags = ReadOnly | AllShards, Since = "2.8.0", Syntax = "cursor [MATCH pattern] [COUNT count] [TYPE type]",
        Tips = "nondeterministic_output request_policy:special response_policy:special", Summary = "Lists the keys a few at a time.")]
    public static void Scan(ref Call call)
    {
        if (!ScanOptions.TryReadCursor(ref call, 1, out ulong cursor) || !ScanOptions.TryRead(ref call, 2, null, out ScanOptions options)) return;
        List<Record> found = [];
        ScanOptions.WriteCursor(call.Reply, Collect(call.Keyspace.HeldShards(), call.Client.DatabaseIndex, cursor, options.Count, found));

        ByteChain.Position start = call.Reply.BeginAggregate();
        long count = 0;
        foreach (Record record in found)
        {
            if (!options.Matches(record.Key) || ExpireIfDue(ref call, record)) continue;
            if (options.TypeIndex != 0 && !Ascii.EqualsIgnoreCase(call.Args[options.TypeIndex], record.Operations.TypeName(record))) continue;
            call.Reply.Bulk(record.Key);
            count++;
        }
        call.Reply.EndArray(start, count);
    }

    [Command("RANDOMKEY", Arity = 1, Flags = ReadOnly | AllShards, Since = "1.0.0",
        Tips = "request_policy:all_shards response_policy:special nondeterministic_output", Summary = "Picks a key at random.")]
    public static void RandomKey(ref Call call)
    {
        int databaseIndex = call.Client.DatabaseIndex;
        for (long total, tries = 1; (total = call.Keyspace.CountKeys(databaseIndex)) > 0; tries++)
        {
            Record record = Sample(call.Keyspace.HeldShards(), databaseIndex, Random.Shared.NextInt64(total));
            // Where expired keys stay in place, all of them might be expired.
            bool givesUp = tries >= MaxRandomTries && !call.Keyspace.DeletesExpired;
            if (!givesUp && ExpireIfDue(ref call, record)) continue;
            call.Reply.Bulk(record.Key);
            return;
        }
        call.Reply.Null();
    }

    private static ulong Collect(Shard[] shards, int databaseIndex, ulong cursor, long wanted, List<Record> found)
    {
        ulong position = cursor & ((1UL << PositionBits) - 1);
        for (ulong shard = cursor >> PositionBits; shard < (ulong)shards.Length; shard++)
        {
            ref readonly HashTable<Record> keys = ref shards[shard].Databases[databaseIndex].Keys;
            do
            {
                if (found.Count >= wanted && keys.Count > 0) return shard << PositionBits | position;
                position = keys.Scan(position, found);
            }
            while (position != 0);
        }
        return 0;
    }

    private static Record Sample(Shard[] shards, int databaseIndex, long rank)
    {
        int shard = 0;
        while ((rank -= shards[shard].Databases[databaseIndex].Keys.Count) >= 0) shard++;
        return shards[shard].Databases[databaseIndex].Keys.Sample(Random.Shared);
    }

    private static bool ExpireIfDue(ref Call call, Record record)
    {
        if (!call.Keyspace.IsExpired(record)) return false;
        if (call.Origin == CallOrigin.Client) call.Keyspace.Effects.AreIndependent = true;
        if (call.Keyspace.DeletesExpired) call.Keyspace.Expire(call.KeyNamed(record.Key), record);
        return true;
    }
}
