using System.Diagnostics.CodeAnalysis;

namespace Threaded.Modules;

/// <summary>The forms of a reply. Commands that a module runs answer in RESP2, which has only the first six.</summary>
[SuppressMessage("Naming", "CA1720", Justification = "These are the protocol's names.")]
public enum ReplyKind
{
    /// <summary>No value.</summary>
    Null,

    /// <summary>One line, such as "OK".</summary>
    Status,

    /// <summary>One line that starts with a code, such as "ERR".</summary>
    Error,

    /// <summary>A signed 64-bit number.</summary>
    Integer,

    /// <summary>Any bytes.</summary>
    Bulk,

    /// <summary>A list of replies.</summary>
    Array,

    /// <summary>A floating-point number, which RESP2 clients get as a bulk string.</summary>
    Double,

    /// <summary>Names and values in turn, which RESP2 clients get as an array.</summary>
    Map,
}

/// <summary>A reply: one that a handler returns, or one from a command that it ran. The default value is <see cref="Null"/>.</summary>
[SuppressMessage("Naming", "CA1720", Justification = "These are the protocol's names.")]
public readonly struct ModuleReply
{
    private readonly long _number;
    private readonly object? _content;

    private ModuleReply(ReplyKind kind, long number = 0, object? content = null) => (Kind, _number, _content) = (kind, number, content);

    /// <summary>No value.</summary>
    public static ModuleReply Null => default;

    /// <summary>The status "OK".</summary>
    public static ModuleReply Ok { get; } = Status("OK");

    /// <summary>Its form.</summary>
    public ReplyKind Kind { get; }

    /// <summary>The bytes of a bulk string, status or error. Empty for any other reply.</summary>
    public ReadOnlySpan<byte> Bytes => _content as byte[];

    /// <summary><see cref="Bytes"/> as UTF-8 text.</summary>
    public string Text => ByteText.Decode(Bytes);

    /// <summary>The elements of an array or map. Empty for any other reply.</summary>
    public ReadOnlySpan<ModuleReply> Items => _content as ModuleReply[];

    /// <summary>One line of text. Line breaks become spaces.</summary>
    public static ModuleReply Status(string text) => new(ReplyKind.Status, content: ByteText.Encode(text));

    /// <summary>An error that starts with its code, as in "ERR no such filter".</summary>
    public static ModuleReply Error(string message) => new(ReplyKind.Error, content: ByteText.Encode(message));

    /// <summary>A whole number.</summary>
    public static ModuleReply Integer(long value) => new(ReplyKind.Integer, value);

    /// <summary>A floating-point number.</summary>
    public static ModuleReply Double(double value) => new(ReplyKind.Double, BitConverter.DoubleToInt64Bits(value));

    /// <summary>A copy of the bytes.</summary>
    public static ModuleReply Bulk(ReadOnlySpan<byte> bytes) => new(ReplyKind.Bulk, content: bytes.ToArray());

    /// <summary>Text, as UTF-8.</summary>
    public static ModuleReply Bulk(string text) => new(ReplyKind.Bulk, content: ByteText.Encode(text));

    /// <summary>A list of replies.</summary>
    public static ModuleReply Array(params ReadOnlySpan<ModuleReply> items) => new(ReplyKind.Array, content: items.ToArray());

    /// <summary>A map, from names and values in turn.</summary>
    public static ModuleReply Map(params ReadOnlySpan<ModuleReply> namesAndValues) => namesAndValues.Length % 2 == 0
        ? new(ReplyKind.Map, content: namesAndValues.ToArray())
        : throw new ArgumentException("A map needs a value for each name.", nameof(namesAndValues));

    /// <summary>The number in an integer reply, or in a bulk string that spells one.</summary>
    /// <exception cref="ModuleException">It is neither. For an error reply, the message is that error.</exception>
    public long ToInteger() => Kind == ReplyKind.Integer ? _number
        : Kind == ReplyKind.Bulk && IntegerText.TryParse(Bytes, out long value) ? value
        : throw new ModuleException(Kind == ReplyKind.Error ? Text : ByteText.Decode(Errors.NotInteger));

    /// <summary>Reads RESP2 that the server wrote itself, so it is complete and well formed.</summary>
    internal static ModuleReply Parse(ReadOnlySpan<byte> resp) => Take(ref resp);

    internal void WriteTo(RespWriter reply)
    {
        switch (Kind)
        {
            case ReplyKind.Null: reply.Null(); break;
            case ReplyKind.Status: reply.Simple(Bytes); break;
            case ReplyKind.Error: reply.Error(Bytes); break;
            case ReplyKind.Integer: reply.Integer(_number); break;
            case ReplyKind.Bulk: reply.Bulk(Bytes); break;
            case ReplyKind.Array: reply.Array(Items.Length); break;
            case ReplyKind.Double: reply.Double(BitConverter.Int64BitsToDouble(_number)); break;
            case ReplyKind.Map: reply.Map(Items.Length / 2); break;
        }
        foreach (ModuleReply item in Items) item.WriteTo(reply);
    }

    private static ModuleReply Take(ref ReadOnlySpan<byte> rest)
    {
        byte type = rest[0];
        ReadOnlySpan<byte> line = rest[1..rest.IndexOf((byte)'\r')];
        rest = rest[(line.Length + 3)..];
        if (type is (byte)'+' or (byte)'-') return new(type == '+' ? ReplyKind.Status : ReplyKind.Error, content: line.ToArray());

        _ = IntegerText.TryParse(line, out long number);
        if (type == ':') return Integer(number);
        if (number < 0) return Null;
        if (type == '$')
        {
            ModuleReply bulk = Bulk(rest[..(int)number]);
            rest = rest[((int)number + 2)..];
            return bulk;
        }
        var items = new ModuleReply[number];
        foreach (ref ModuleReply item in items.AsSpan()) item = Take(ref rest);
        return new(ReplyKind.Array, content: items);
    }
}
