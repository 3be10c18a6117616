namespace Threaded.Replication.Following;

/// <summary>
/// The snapshot of a full sync, as a stream that ends where it does: after a stated length, or at a mark that the primary chose.
/// A connection that ends sooner is an error.
/// </summary>
internal sealed class SnapshotPayload : ForwardStream
{
    private const int BufferBytes = 256 * 1024;

    private readonly Stream _source;
    private readonly byte[]? _endMark;
    private readonly byte[] _buffer;
    private int _start;
    private int _end;

    private SnapshotPayload(Stream source, long? totalBytes, byte[]? endMark) =>
        (_source, TotalBytes, _endMark, _buffer) = (source, totalBytes, endMark, endMark is null ? [] : new byte[BufferBytes]);

    public override bool CanRead => true;

    /// <summary>Null if only the mark will tell.</summary>
    public long? TotalBytes { get; }

    public long ReadBytes { get; private set; }

    /// <param name="header">The line that precedes it.</param>
    public static SnapshotPayload Open(string header, Stream source)
    {
        if (header.StartsWith("$EOF:", StringComparison.Ordinal) && ByteText.Encode(header.AsSpan("$EOF:".Length)) is { Length: Wire.IdLength } mark)
        {
            return new SnapshotPayload(source, null, mark);
        }
        if (header is ['$', .. var digits] && Wire.TryNumber(digits, out long length) && length > 0) return new SnapshotPayload(source, length, null);
        throw new InvalidDataException(header is ['-', ..] ? $"MASTER aborted replication with an error: {header}" : $"Bad protocol from MASTER: '{header}' is no snapshot");
    }

    public override int Read(Span<byte> buffer)
    {
        int count = TotalBytes is null ? ReadBeforeMark(buffer) : ReadWithinLength(buffer);
        ReadBytes += count;
        return count;
    }

    private int ReadWithinLength(Span<byte> buffer) =>
        Math.Min(buffer.Length, TotalBytes!.Value - ReadBytes) is > 0 and var wanted ? Receive(buffer[..(int)wanted]) : 0;

    // The last bytes received are always held back, since they may be the mark.
    private int ReadBeforeMark(Span<byte> buffer)
    {
        while (_end - _start <= Wire.IdLength)
        {
            Span<byte> held = _buffer.AsSpan(_start.._end);
            if (held.SequenceEqual(_endMark)) return 0;
            held.CopyTo(_buffer);
            (_start, _end) = (0, held.Length);
            _end += Receive(_buffer.AsSpan(_end));
        }
        int count = Math.Min(buffer.Length, _end - _start - Wire.IdLength);
        _buffer.AsSpan(_start, count).CopyTo(buffer);
        _start += count;
        return count;
    }

    private int Receive(Span<byte> buffer) => _source.Read(buffer) is > 0 and var count
        ? count
        : throw new EndOfStreamException($"The connection was lost after {ReadBytes} bytes of the snapshot");
}
