using Threaded.Persistence.Files;

namespace Threaded.Persistence.Rdb;

/// <summary>A <see cref="DataFile"/> as a stream that reads from <see cref="Position"/> and appends at the end. It does not own the file.</summary>
/// <param name="syncsIncrementally">Whether to sync every few megabytes, which spares the disk one long burst at the end.</param>
internal sealed class DataFileStream(DataFile file, bool syncsIncrementally = false) : Stream
{
    private const long SyncIntervalBytes = 4 * 1024 * 1024;

    private long _syncedLength = file.Length;

    public override bool CanRead => true;

    public override bool CanSeek => true;

    public override bool CanWrite => true;

    public override long Length => file.Length;

    public override long Position { get; set; }

    public override int Read(Span<byte> buffer)
    {
        int count = file.Read(Position, buffer);
        Position += count;
        return count;
    }

    public override int Read(byte[] buffer, int offset, int count) => Read(buffer.AsSpan(offset, count));

    public override void Write(ReadOnlySpan<byte> buffer)
    {
        file.Append(buffer);
        if (!syncsIncrementally || file.Length - _syncedLength < SyncIntervalBytes) return;
        file.Sync();
        _syncedLength = file.Length;
    }

    public override void Write(byte[] buffer, int offset, int count) => Write(buffer.AsSpan(offset, count));

    public override long Seek(long offset, SeekOrigin origin) =>
        Position = offset + origin switch { SeekOrigin.Begin => 0, SeekOrigin.Current => Position, _ => Length };

    public override void SetLength(long value) => file.Truncate(value);

    // Nothing is buffered.
    public override void Flush()
    {
    }
}
