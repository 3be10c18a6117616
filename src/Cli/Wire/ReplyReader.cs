namespace Threaded.Cli.Wire;

/// <summary>Parses RESP2 and RESP3 replies. Throws <see cref="EndOfStreamException"/> or <see cref="InvalidDataException"/>.</summary>
internal static class ReplyReader
{
    public const int MaxDepth = 1000;

    private const int VerbatimPrefixLength = 4;

    public static Reply Read(InputBuffer input, int depth = 0)
    {
        if (depth > MaxDepth) throw new InvalidDataException("the reply is nested too deeply");
        int type = input.ReadByte();
        return type switch
        {
            -1 => throw new EndOfStreamException(),
            '+' => new Reply(ReplyKind.Status, Line(input)),
            '-' => new Reply(ReplyKind.Error, Line(input)),
            ':' => new Reply(ReplyKind.Integer, Line(input)),
            ',' => new Reply(ReplyKind.Double, Line(input)),
            '(' => new Reply(ReplyKind.BigNumber, Line(input)),
            '#' => new Reply(ReplyKind.Boolean, Line(input)),
            '_' => new Reply(ReplyKind.Null, Line(input)),
            '$' => Blob(input, ReplyKind.Bulk),
            '!' => Blob(input, ReplyKind.Error),
            '=' => Blob(input, ReplyKind.Verbatim),
            '*' => Aggregate(input, ReplyKind.Array, depth),
            '~' => Aggregate(input, ReplyKind.Set, depth),
            '%' => Aggregate(input, ReplyKind.Map, depth),
            '>' => Aggregate(input, ReplyKind.Push, depth),
            '|' => AfterAttributes(input, depth),
            _ => throw new InvalidDataException($"got {Quoting.Quote([(byte)type])} as reply type byte"),
        };
    }

    private static byte[] Line(InputBuffer input) => input.ReadLine(mustEnd: true) ?? throw new EndOfStreamException();

    private static int Length(InputBuffer input) => IntegerText.TryParse(Line(input), out long length) && length is >= -1 and <= InputBuffer.MaxLength
        ? (int)length
        : throw new InvalidDataException("bad length");

    private static Reply Blob(InputBuffer input, ReplyKind kind)
    {
        int length = Length(input);
        if (length < 0) return new Reply(ReplyKind.Null, []);
        byte[] bytes = input.Read(length);
        if (Line(input).Length > 0) throw new InvalidDataException("a string is longer than its length");
        return new Reply(kind, kind == ReplyKind.Verbatim ? bytes[Math.Min(length, VerbatimPrefixLength)..] : bytes);
    }

    private static Reply Aggregate(InputBuffer input, ReplyKind kind, int depth)
    {
        long count = Length(input);
        if (count < 0) return new Reply(ReplyKind.Null, []);
        List<Reply> items = [];
        for (long left = kind == ReplyKind.Map ? count * 2 : count; left > 0; left--) items.Add(Read(input, depth + 1));
        return new Reply(kind, [], items);
    }

    private static Reply AfterAttributes(InputBuffer input, int depth)
    {
        Aggregate(input, ReplyKind.Map, depth);
        return Read(input, depth + 1);
    }
}
