using Threaded.Protocol;

namespace Threaded.Tests.Support;

/// <summary>One RESP value. <see cref="ToString"/> gives a short form to assert on.</summary>
/// <param name="Type">Its RESP prefix, with '_' for every kind of null.</param>
internal sealed record Reply(char Type, byte[] Bytes, Reply[] Items)
{
    public string Text => ByteText.Decode(Bytes);

    public long Integer => Type == ':' ? long.Parse(Text) : throw new InvalidOperationException($"Not an integer: {this}");

    public bool IsError => Type is '-' or '!';

    public bool IsNull => Type == '_';

    public string[] Texts => [.. Items.Select(item => item.Text)];

    public Reply this[int index] => Items[index];

    /// <summary>Such as <c>+OK</c>, <c>-ERR why</c>, <c>:1</c>, <c>bulk text</c>, <c>nil</c>, <c>[a, :2]</c> and <c>%[key, value]</c>.</summary>
    public override string ToString() => Type switch
    {
        '_' => "nil",
        '$' => Text,
        '*' => $"[{string.Join(", ", Items.AsEnumerable())}]",
        '%' or '~' or '>' or '|' => $"{Type}[{string.Join(", ", Items.AsEnumerable())}]",
        _ => Type + Text,
    };
}
