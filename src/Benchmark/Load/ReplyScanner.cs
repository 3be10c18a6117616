namespace Threaded.Benchmark.Load;

/// <summary>Counts the replies in a RESP2 or RESP3 stream without keeping them. Pushes and attributes are not replies.</summary>
/// <param name="onError">Hears each error, also one inside an aggregate such as EXEC's reply.</param>
internal sealed class ReplyScanner(Action<ReadOnlySpan<byte>> onError)
{
    private const int MaxLineBytes = 64 * 1024;
    private const long MaxLength = 1L << 40;

    // Only the total matters, so nesting needs no stack.
    private long _valuesLeft;
    private long _bytesToSkip;
    private bool _inPush;

    /// <summary>
    /// Returns the replies that <paramref name="input"/> completes. Bytes not <paramref name="consumed"/> must be offered again.
    /// </summary>
    /// <exception cref="InvalidDataException">The stream is not RESP.</exception>
    public int Scan(ReadOnlySpan<byte> input, out int consumed)
    {
        int replies = 0, position = 0;
        while (position < input.Length)
        {
            if (_bytesToSkip == 0)
            {
                int length = ReadHeader(input[position..]);
                if (length == 0) break;
                position += length;
            }
            int skipped = (int)Math.Min(_bytesToSkip, input.Length - position);
            position += skipped;
            _bytesToSkip -= skipped;
            if (_bytesToSkip == 0 && _valuesLeft == 0 && !_inPush) replies++;
        }
        consumed = position;
        return replies;
    }

    /// <summary>Returns the line's length, or 0 if it is incomplete.</summary>
    private int ReadHeader(ReadOnlySpan<byte> input)
    {
        byte type = input[0];
        long count = 0;
        int length = (char)type switch
        {
            '$' or '*' or '%' or '~' or '>' or '|' or '=' or '!' => ReadCount(input, out count),
            '+' or '-' or ':' or '_' or ',' or '#' or '(' => input.IndexOf((byte)'\n') + 1,
            _ => throw new InvalidDataException($"a reply starts with byte 0x{type:x2}"),
        };
        if (length == 0) return input.Length <= MaxLineBytes ? 0 : throw new InvalidDataException("a line is longer than 64 KB");

        if (_valuesLeft == 0) _inPush = type == '>';
        else _valuesLeft--;
        if (count < 0) return length;
        switch ((char)type)
        {
            case '$' or '=':
                _bytesToSkip = count + 2;
                break;
            case '*' or '~' or '>':
                _valuesLeft += count;
                break;
            case '%':
                _valuesLeft += 2 * count;
                break;
            case '|':
                _valuesLeft += 2 * count + 1;
                break;
            case '-':
                onError(input[1..length].TrimEnd("\r\n"u8));
                break;
            case '!':
                _bytesToSkip = count + 2;
                onError(input.Slice(length, (int)Math.Min(count, input.Length - length)));
                break;
        }
        return length;
    }

    private static int ReadCount(ReadOnlySpan<byte> input, out long count)
    {
        count = 0;
        bool isNull = input.Length > 1 && input[1] == '-';
        for (int index = isNull ? 2 : 1; index + 1 < input.Length; index++)
        {
            if (input[index] == '\r' && input[index + 1] == '\n')
            {
                if (isNull) count = -1;
                return index + 2;
            }
            count = count * 10 + (input[index] - '0');
            if (!char.IsAsciiDigit((char)input[index]) || count > MaxLength) throw new InvalidDataException("a length is not valid");
        }
        return 0;
    }
}
