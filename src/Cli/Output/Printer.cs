namespace Threaded.Cli.Output;

/// <summary>Buffered output that keeps every byte as the server sent it.</summary>
internal sealed class Printer(Stream output)
{
    private readonly byte[] _buffer = new byte[16 * 1024];
    private int _length;

    /// <summary>The stream itself, after what has been written so far.</summary>
    public Stream Unbuffered
    {
        get
        {
            Flush();
            return output;
        }
    }

    public void Write(string text) => Write(ByteText.Encode(text));

    public void Write(ReadOnlySpan<byte> bytes)
    {
        if (bytes.Length > _buffer.Length - _length) Flush();
        if (bytes.TryCopyTo(_buffer.AsSpan(_length))) _length += bytes.Length;
        else output.Write(bytes);
    }

    /// <summary>Writes a line and flushes it.</summary>
    public void Line(string text = "")
    {
        Write(text + "\n");
        Flush();
    }

    public void Flush()
    {
        // Emptied first, so that reporting a failed write does not repeat it.
        int length = _length;
        _length = 0;
        if (length > 0) output.Write(_buffer, 0, length);
    }
}
