using System.Numerics;

namespace Threaded.Storage.Keys;

/// <summary>
/// For each database, the shards that may have keys in it, so that SCAN need not visit the others. A shard's mark changes under its
/// turn, and any thread may read. It stays when the last key goes, until a scan finds the shard empty: otherwise a queue that keeps
/// filling and emptying would write to this shared memory each time.
/// </summary>
internal sealed class OccupiedShards(int shardCount, int databaseCount)
{
    private const int WordBits = 64;

    private readonly int _wordsPerDatabase = WordsFor(shardCount);
    private readonly ulong[] _words = new ulong[databaseCount * WordsFor(shardCount)];

    public void Mark(int databaseIndex, int shard)
    {
        ref ulong word = ref WordOf(databaseIndex, shard);
        if ((Volatile.Read(ref word) & BitOf(shard)) == 0) Interlocked.Or(ref word, BitOf(shard));
    }

    public void Unmark(int databaseIndex, int shard) => Interlocked.And(ref WordOf(databaseIndex, shard), ~BitOf(shard));

    /// <summary>The lowest marked shard that is not below <paramref name="shard"/>, or -1.</summary>
    public int FirstFrom(int databaseIndex, int shard)
    {
        for (; shard < shardCount; shard += WordBits - shard % WordBits)
        {
            ulong marks = Volatile.Read(ref WordOf(databaseIndex, shard)) >> (shard % WordBits);
            if (marks != 0) return shard + BitOperations.TrailingZeroCount(marks);
        }
        return -1;
    }

    private static int WordsFor(int shards) => (shards + WordBits - 1) / WordBits;

    private static ulong BitOf(int shard) => 1UL << (shard % WordBits);

    private ref ulong WordOf(int databaseIndex, int shard) => ref _words[databaseIndex * _wordsPerDatabase + shard / WordBits];
}
