namespace Threaded.Scripting;

/// <summary>A first line such as "#!lua name=queue". The source goes on from its line break, so line numbers stay right.</summary>
internal readonly record struct Shebang(string Engine, string[] Options, int Length)
{
    public static bool IsPresent(ReadOnlySpan<byte> source) => source.StartsWith("#!"u8);

    public static Shebang Parse(ReadOnlySpan<byte> source, string unendedError, string quotingError)
    {
        int length = source.IndexOf((byte)'\n');
        if (length < 0) throw new ScriptException(unendedError);
        byte[] line = source[..length].ToArray();
        var slices = new SliceList();
        if (!WordSplitter.TrySplit(line, 0, slices)) throw new ScriptException(quotingError);
        var words = new Arguments(line, slices.Range(0, slices.Count));
        string[] options = new string[words.Count - 1];
        for (int i = 0; i < options.Length; i++) options[i] = words.Text(i + 1);
        return new Shebang(words.Text(0)[2..], options, length);
    }
}
