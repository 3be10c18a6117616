using Threaded.Persistence.Rdb;

namespace Threaded.Persistence.Loading;

/// <summary>
/// Reads a stream into a <see cref="Block"/>, which grows only as bytes arrive. It reads only when it lacks a byte, so it never
/// waits for more than the data holds. Any read may move the block and so invalidate earlier spans.
/// </summary>
/// <param name="beforeRead">Gets the number of bytes received so far. It may throw.</param>
internal sealed class BlockReader(Stream source, Block first, int maxReadBytes, Action<long> beforeRead) : RdbReader
{
    private long _checksummed;
    private ulong _crc;

    public Block Block { get; private set; } = first;

    /// <summary>What has been received and not read.</summary>
    public ReadOnlySpan<byte> Unread => Block.Buffer.Reach(Position, (int)(Limit - Position));

    /// <summary>The checksum of everything that has been read.</summary>
    public ulong Checksum()
    {
        for (int count; _checksummed < Position; _checksummed += count)
        {
            count = (int)Math.Min(Position - _checksummed, int.MaxValue);
            _crc = Crc64.Update(_crc, Block.Buffer.Reach(_checksummed, count));
        }
        return _crc;
    }

    /// <summary>Goes on in <paramref name="next"/>, and returns the block that holds what has been read.</summary>
    public Block Switch(Block next)
    {
        Checksum();
        Block full = Block;
        full.Origin = Origin;
        full.Length = Position;
        ReadOnlySpan<byte> unread = Unread;
        unread.CopyTo(next.Buffer.Reach(0, unread.Length));
        Block = next;
        Attach(next.Buffer, unread.Length, Offset);
        Position = _checksummed = 0;
        return full;
    }

    protected override void Fill(int count)
    {
        while (Limit - Position < count)
        {
            beforeRead(Origin + Limit);
            int received = source.Read(Block.Buffer.Reach(Limit, maxReadBytes));
            Attach(Block.Buffer, Limit + received, Origin);
            if (received == 0) base.Fill(count);
        }
    }
}
