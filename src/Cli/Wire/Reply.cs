namespace Threaded.Cli.Wire;

internal enum ReplyKind { Status, Error, Integer, Double, BigNumber, Boolean, Null, Bulk, Verbatim, Array, Set, Map, Push }

/// <summary>One RESP value. A number keeps the text it came as, and a map's items are its keys and values in turn.</summary>
internal sealed class Reply(ReplyKind kind, byte[] bytes, IReadOnlyList<Reply> items)
{
    public Reply(ReplyKind kind, byte[] bytes) : this(kind, bytes, [])
    {
    }

    public ReplyKind Kind => kind;

    public byte[] Bytes => bytes;

    public IReadOnlyList<Reply> Items => items;

    public string Text => ByteText.Decode(bytes);

    public bool IsError => kind == ReplyKind.Error;

    public bool IsAggregate => kind >= ReplyKind.Array;

    public bool IsTrue => bytes is [(byte)'t'];

    /// <summary>Zero if it is not a whole number.</summary>
    public long Integer => IntegerText.TryParse(bytes, out long value) ? value : 0;

    /// <summary>The entries of a map, or of the flat array that stands for one in RESP2.</summary>
    public IEnumerable<(string Name, Reply Value)> Pairs => items.Chunk(2).Where(pair => pair.Length == 2).Select(pair => (pair[0].Text, pair[1]));

    public Reply? Field(string name)
    {
        for (int index = 0; index + 1 < items.Count; index += 2)
        {
            if (items[index].Text == name) return items[index + 1];
        }
        return null;
    }

    /// <summary>The "name:value" lines of INFO and its like.</summary>
    public Dictionary<string, string> InfoFields()
    {
        Dictionary<string, string> fields = [];
        foreach (string line in Text.Split('\n', StringSplitOptions.TrimEntries))
        {
            if (line.Split(':', 2) is [var name, var value]) fields[name] = value;
        }
        return fields;
    }

    /// <param name="context">What goes before the server's words if this is an error.</param>
    public Reply OrFail(string context) => IsError ? throw new ToolException($"{context}: {Text}") : this;
}
