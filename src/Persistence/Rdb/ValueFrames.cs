using Threaded.Storage.Streams;

namespace Threaded.Persistence.Rdb;

/// <summary>Finds where a value ends without building it, so that one thread can cut a file into keys for others to decode.</summary>
internal static class ValueFrames
{
    public static RdbException Unreadable(this RdbReader reader, RdbType type) => reader.Damage(type switch
    {
        RdbType.PrereleaseModule or RdbType.ModuleAux => "The data belongs to a Redis module, which Threaded cannot load",
        RdbType.PrereleaseFunction => "The data holds functions in the format of Redis 7.0's release candidates, which Threaded cannot load",
        _ => $"Unknown RDB encoding type {(byte)type}",
    });

    public static void SkipValue(this RdbReader reader, RdbType type)
    {
        if (type is RdbType.ExpiringHash or RdbType.ExpiringHashListpack) reader.Int64();
        switch (type)
        {
            case RdbType.String or (>= RdbType.HashZipmap and <= RdbType.HashZiplist) or RdbType.HashListpack or RdbType.SortedSetListpack
                or RdbType.SetListpack or RdbType.PrereleaseExpiringHashListpack or RdbType.ExpiringHashListpack:
                reader.SkipString();
                break;
            case RdbType.List or RdbType.Set or RdbType.ListOfZiplists:
                SkipItems(reader, lengths: 0, strings: 1, bytes: 0);
                break;
            case RdbType.Hash:
                SkipItems(reader, lengths: 0, strings: 2, bytes: 0);
                break;
            case RdbType.SortedSet:
                SkipItems(reader, lengths: 0, strings: 1, bytes: sizeof(double));
                break;
            case RdbType.ListOfNodes:
                SkipItems(reader, lengths: 1, strings: 1, bytes: 0);
                break;
            case RdbType.ExpiringHash or RdbType.PrereleaseExpiringHash:
                SkipItems(reader, lengths: 1, strings: 2, bytes: 0);
                break;
            case RdbType.SortedSetOfTexts:
                for (ulong left = reader.Length(); left > 0; left--)
                {
                    reader.SkipString();
                    if (reader.Byte() is < RdbFormat.NotANumber and var length) reader.Bytes(length);
                }
                break;
            case RdbType.Stream or RdbType.StreamWithCounters or RdbType.StreamWithActiveTimes:
                SkipStream(reader, type);
                break;
            case RdbType.Module:
                ModuleEncoding.Skip(reader);
                break;
            default:
                throw reader.Unreadable(type);
        }
    }

    public static void SkipLengths(this RdbReader reader, int count)
    {
        for (; count > 0; count--) reader.Length();
    }

    private static void SkipItems(RdbReader reader, int lengths, int strings, int bytes)
    {
        for (ulong left = reader.Length(); left > 0; left--)
        {
            reader.SkipLengths(lengths);
            for (int index = 0; index < strings; index++) reader.SkipString();
            reader.Bytes(bytes);
        }
    }

    private static void SkipStream(RdbReader reader, RdbType type)
    {
        SkipItems(reader, lengths: 0, strings: 2, bytes: 0);
        reader.SkipLengths(type == RdbType.Stream ? 3 : 8);
        for (ulong groups = reader.Length(); groups > 0; groups--)
        {
            reader.SkipString();
            reader.SkipLengths(type == RdbType.Stream ? 2 : 3);
            for (ulong pending = reader.Length(); pending > 0; pending--)
            {
                reader.Bytes(StreamId.EncodedBytes + sizeof(long));
                reader.Length();
            }
            for (ulong consumers = reader.Length(); consumers > 0; consumers--)
            {
                reader.SkipString();
                reader.Bytes(type == RdbType.StreamWithActiveTimes ? 2 * sizeof(long) : sizeof(long));
                SkipItems(reader, lengths: 0, strings: 0, bytes: StreamId.EncodedBytes);
            }
        }
    }
}
