namespace Threaded.Modules;

/// <summary>Words that a client sent. They are valid until the handler returns.</summary>
public readonly ref struct ModuleArguments
{
    private readonly Arguments _words;

    internal ModuleArguments(Arguments words) => _words = words;

    /// <summary>The number of words.</summary>
    public int Count => _words.Count;

    /// <summary>A word's bytes.</summary>
    public ReadOnlySpan<byte> this[int index] => _words[index];

    /// <summary>A word as UTF-8 text. Other bytes survive the way back into a reply or a command.</summary>
    public string Text(int index) => _words.Text(index);

    /// <summary>A word as an integer.</summary>
    /// <exception cref="ModuleException">It is none. The message is Redis's usual error.</exception>
    public long ParseInteger(int index) => IntegerText.TryParse(_words[index], out long value) ? value : throw new ModuleException(ByteText.Decode(Errors.NotInteger));

    /// <summary>A word as a floating-point number.</summary>
    /// <exception cref="ModuleException">It is none. The message is Redis's usual error.</exception>
    public double ParseDouble(int index) => DoubleText.TryParse(_words[index], out double value) ? value : throw new ModuleException(ByteText.Decode(Errors.NotFloat));
}
