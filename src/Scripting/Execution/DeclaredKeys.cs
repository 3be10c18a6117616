namespace Threaded.Scripting.Execution;

/// <summary>The keys that a script was given. The usual few are kept without allocating, and many go into a hash set.</summary>
internal sealed class DeclaredKeys
{
    private const int MostScanned = 16;
    private const int LongestScanned = 1024;

    private readonly ArgumentList _few = new();
    private HashSet<byte[]>? _rest;

    public void Set(Arguments keys)
    {
        _few.Clear();
        _rest = null;
        for (int i = 0; i < keys.Count; i++)
        {
            if (i < MostScanned && keys[i].Length <= LongestScanned) _few.Add(keys[i]);
            else (_rest ??= new(ByteStringComparer.Instance)).Add(keys[i].ToArray());
        }
    }

    public bool Contains(ReadOnlySpan<byte> key)
    {
        Arguments few = _few.View;
        for (int i = 0; i < few.Count; i++)
        {
            if (few[i].SequenceEqual(key)) return true;
        }
        return _rest is not null && _rest.GetAlternateLookup<ReadOnlySpan<byte>>().Contains(key);
    }
}
