namespace Threaded.Cli.Wire;

/// <summary>Buffered reading from a socket or standard input, which can also wait for a limited time.</summary>
internal sealed class InputBuffer(Stream stream)
{
    /// <summary>The longest line or value.</summary>
    public const int MaxLength = 2_000_000_000;

    private readonly byte[] _buffer = new byte[64 * 1024];
    private int _start;
    private int _end;
    private Task<int>? _pendingRead;

    public ReadOnlySpan<byte> Unread => _buffer.AsSpan(_start, _end - _start);

    public void Consume(int count) => _start += count;

    /// <summary>Adds to <see cref="Unread"/>, which must not be full. False at the end of the stream.</summary>
    public bool Fill()
    {
        Task<int>? pending = _pendingRead;
        _pendingRead = null;
        if (pending is null) Compact();
        int count = pending?.GetAwaiter().GetResult() ?? ReadMore();
        _end += count;
        return count > 0;
    }

    /// <summary>Whether there is something unread, waiting as long as it takes to know.</summary>
    public bool HasMore() => _end > _start || Fill();

    /// <summary>Whether bytes, the end of the stream or a failure arrived in time.</summary>
    public bool Wait(int milliseconds)
    {
        if (_end > _start) return true;
        if (_pendingRead is null)
        {
            // Neither standard input nor a TLS stream can be polled, so another thread does the read.
            Compact();
            _pendingRead = Task.Run(ReadMore);
        }
        return Task.WaitAny([_pendingRead], milliseconds) == 0;
    }

    /// <summary>-1 at the end of the stream.</summary>
    public int ReadByte() => HasMore() ? _buffer[_start++] : -1;

    /// <summary>The next line without its ending, or null at the end of the stream.</summary>
    /// <param name="mustEnd">Whether a last line with no ending counts as no line.</param>
    public byte[]? ReadLine(bool mustEnd = false)
    {
        MemoryStream? earlier = null;
        while (HasMore())
        {
            int length = Unread.IndexOf((byte)'\n');
            ReadOnlySpan<byte> line = length < 0 ? Unread : Unread[..length];
            Consume(length < 0 ? line.Length : length + 1);
            if (length < 0 || earlier is not null) line = Append(earlier ??= new MemoryStream(), line);
            if (length >= 0) return (line.EndsWith((byte)'\r') ? line[..^1] : line).ToArray();
        }
        return mustEnd ? null : earlier?.ToArray();
    }

    /// <summary>Fewer bytes come back only at the end of the stream. Memory follows what arrives rather than the count.</summary>
    public byte[] Read(int count)
    {
        using var bytes = new MemoryStream(Math.Min(count, _buffer.Length));
        CopyTo(bytes, count);
        return bytes.Length == bytes.Capacity ? bytes.GetBuffer() : bytes.ToArray();
    }

    public byte[] ReadToEnd() => Read(MaxLength) is { Length: < MaxLength } all ? all : throw new IOException("The input is too long");

    /// <returns>How many bytes there were, up to <paramref name="count"/>.</returns>
    public long CopyTo(Stream destination, long count)
    {
        long left = count;
        while (left > 0 && HasMore())
        {
            int length = (int)Math.Min(left, Unread.Length);
            destination.Write(Unread[..length]);
            Consume(length);
            left -= length;
        }
        return count - left;
    }

    private static ReadOnlySpan<byte> Append(MemoryStream line, ReadOnlySpan<byte> more)
    {
        if (line.Length + more.Length > MaxLength) throw new IOException("A line is too long");
        line.Write(more);
        return line.GetBuffer().AsSpan(0, (int)line.Length);
    }

    private int ReadMore() => stream.Read(_buffer, _end, _buffer.Length - _end);

    private void Compact()
    {
        Unread.CopyTo(_buffer);
        (_start, _end) = (0, _end - _start);
    }
}
