using Threaded.Persistence.Rdb;

namespace Threaded.Persistence.Loading;

/// <summary>A key that has been found in a <see cref="Block"/>, but not yet decoded.</summary>
/// <param name="Position">Where its name starts in the block. The value follows.</param>
/// <param name="IdleSeconds">Negative if not recorded.</param>
internal readonly record struct FramedKey(long Position, ulong Hash, long ExpiresAtMs, long IdleSeconds, byte[]? ActiveTimes, int DatabaseIndex, RdbType Type, byte? Frequency);

/// <summary>A stretch of RDB data that holds whole keys, which are listed by shard.</summary>
internal sealed class Block(int shardCount) : IDisposable
{
    public const int TargetBytes = 512 * 1024;

    public NativeBuffer Buffer { get; } = new();

    /// <summary>The offset of its first byte in the RDB data.</summary>
    public long Origin { get; set; }

    public long Length { get; set; }

    public List<FramedKey>[] KeysByShard { get; } = [.. Enumerable.Range(0, shardCount).Select(_ => new List<FramedKey>())];

    /// <summary>How many threads have yet to finish with it.</summary>
    public int Users { get; set; }

    public void Clear()
    {
        foreach (List<FramedKey> keys in KeysByShard) keys.Clear();
        if (Buffer.Capacity > 4 * TargetBytes) Buffer.Dispose();
    }

    public void Dispose() => Buffer.Dispose();
}
