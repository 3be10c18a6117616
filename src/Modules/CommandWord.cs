namespace Threaded.Modules;

/// <summary>One word of a command that a module runs. Text, bytes and integers convert to it.</summary>
public readonly struct CommandWord
{
    private readonly byte[]? _bytes;

    private CommandWord(byte[] bytes) => _bytes = bytes;

    /// <summary>Text, as UTF-8.</summary>
    public static implicit operator CommandWord(string text) => new(ByteText.Encode(text));

    /// <summary>A copy of the bytes.</summary>
    public static implicit operator CommandWord(ReadOnlySpan<byte> bytes) => new(bytes.ToArray());

    /// <summary>An integer, in decimal.</summary>
    public static implicit operator CommandWord(long number) => IntegerText.Format(number, stackalloc byte[IntegerText.MaxLength]);

    internal static Arguments Fill(ArgumentList list, ReadOnlySpan<CommandWord> words)
    {
        if (words.IsEmpty) throw new ArgumentException("A command needs a name.", nameof(words));
        list.Clear();
        foreach (CommandWord word in words) list.Add(word._bytes.AsSpan());
        return list.View;
    }
}
