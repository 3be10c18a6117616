namespace Threaded.Scripting.Lua.Api;

/// <summary>
/// Builds KEYS or ARGV. A collection stops every thread, so a short script should allocate nothing: where no value can outlive
/// a run, the next run gets the same table, and the same strings overwritten if their lengths fit.
/// </summary>
internal sealed class ArgumentTable
{
    private const int MostWordsKept = 16;
    private const int LongestWordKept = 128;

    private readonly LuaTable?[] _tablesByLength = new LuaTable?[MostWordsKept + 1];
    private readonly byte[]?[] _words = new byte[]?[MostWordsKept];
    private LuaTable? _lent;

    public static LuaTable Create(Arguments words)
    {
        var list = new LuaTable(words.Count);
        for (int i = 0; i < words.Count; i++) list.Items[i] = words[i].ToArray();
        return list;
    }

    /// <summary>The table and its strings are valid until <see cref="TakeBack"/>.</summary>
    public LuaTable Lend(Arguments words)
    {
        if (words.Count > MostWordsKept) return Create(words);
        LuaTable list = _lent = _tablesByLength[words.Count] ??= new LuaTable(words.Count);
        for (int i = 0; i < words.Count; i++)
        {
            ReadOnlySpan<byte> word = words[i];
            if (_words[i] is not { } bytes || bytes.Length != word.Length)
            {
                bytes = new byte[word.Length];
                if (word.Length <= LongestWordKept) _words[i] = bytes;
            }
            word.CopyTo(bytes);
            list.Items[i] = bytes;
        }
        return list;
    }

    public void TakeBack(int wordCount)
    {
        if (_lent is not { } list) return;
        _lent = null;
        if (list.IsPlainListOf(wordCount)) list.Items.AsSpan().Clear();
        else _tablesByLength[wordCount] = null;
    }
}
