namespace Threaded.Scripting;

/// <summary>A first line such as "#!lua name=queue". The source goes on from its line break, so line numbers stay right.</summary>
internal readonly record struct Shebang(string Engine, string[] Options, int Length)
{
    public static bool IsPresent(ReadOnlySpan<byte> source) => source.StartsWith("#!"u8);

    public static Shebang Parse(ReadOnlySpan<byte> source, string unendedError, string quotingError)
    {
        int length = source.IndexOf((byte)'\n');
        if (length < 0) throw new ScriptException(unendedError);
        string[] words = WordSplitter.Split(ByteText.Decode(source[..length])) ?? throw new ScriptException(quotingError);
        return new Shebang(words[0][2..], words[1..], length);
    }
}
