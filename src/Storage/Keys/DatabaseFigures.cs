using System.Runtime.CompilerServices;

namespace Threaded.Storage.Keys;

/// <summary>What reports say of a database or of one shard's part of it, or a change in that.</summary>
/// <param name="ExpirySumMs">The sum of all expiry times, from which INFO derives the average time to live.</param>
/// <param name="MainTableBytes">The table of keys, without the keys in it.</param>
/// <param name="ExpiryTableBytes">The indexes of keys that expire or have fields that do.</param>
internal record struct DatabaseFigures(long Keys, long Expiring, long WithExpiringFields, Int128 ExpirySumMs, long MainTableBytes, long ExpiryTableBytes)
{
    public readonly bool IsZero => (Keys | Expiring | WithExpiringFields | MainTableBytes | ExpiryTableBytes) == 0 && ExpirySumMs == 0;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Add(in DatabaseFigures other)
    {
        Keys += other.Keys;
        Expiring += other.Expiring;
        WithExpiringFields += other.WithExpiringFields;
        ExpirySumMs += other.ExpirySumMs;
        MainTableBytes += other.MainTableBytes;
        ExpiryTableBytes += other.ExpiryTableBytes;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Subtract(in DatabaseFigures other)
    {
        Keys -= other.Keys;
        Expiring -= other.Expiring;
        WithExpiringFields -= other.WithExpiringFields;
        ExpirySumMs -= other.ExpirySumMs;
        MainTableBytes -= other.MainTableBytes;
        ExpiryTableBytes -= other.ExpiryTableBytes;
    }
}
