using System.Collections.Immutable;
using System.Text;

namespace Threaded.Scripting.Functions;

/// <summary>
/// Libraries and their functions. It never changes, so threads read it without a lock, a snapshot is one reference, and a
/// change that fails halfway leaves no trace. Function names ignore letter case, and library names do not.
/// </summary>
internal sealed record LibrarySet(ImmutableSortedDictionary<string, Library> Libraries, ImmutableDictionary<string, ScriptFunction> Functions, long Bytes)
{
    public static readonly LibrarySet Empty = new(
        ImmutableSortedDictionary.Create<string, Library>(StringComparer.Ordinal),
        ImmutableDictionary.Create<string, ScriptFunction>(StringComparer.OrdinalIgnoreCase),
        0);

    private const int LongestNameOnStack = 128;

    // Built at the first call, so that loading many libraries does not build one for each.
    private Dictionary<string, ScriptFunction>? _byName;

    public ScriptFunction? FindFunction(ReadOnlySpan<byte> name)
    {
        Span<char> text = name.Length <= LongestNameOnStack ? stackalloc char[name.Length] : new char[name.Length];
        Encoding.ASCII.GetChars(name, text);
        Dictionary<string, ScriptFunction> byName = _byName ??= new(Functions, StringComparer.OrdinalIgnoreCase);
        return byName.GetAlternateLookup<ReadOnlySpan<char>>().TryGetValue(text, out ScriptFunction? function) ? function : null;
    }

    public LibrarySet Without(string name) => Libraries.TryGetValue(name, out Library? library)
        ? new LibrarySet(Libraries.Remove(name), Functions.RemoveRange(library.Code.Functions.Select(function => function.Name)), Bytes - library.Bytes)
        : this;

    /// <summary>Throws a <see cref="ScriptException"/> if a name is taken.</summary>
    public LibrarySet With(Library library)
    {
        if (Libraries.ContainsKey(library.Name)) throw new ScriptException($"Library {library.Name} already exists");
        ImmutableDictionary<string, ScriptFunction> functions = Functions;
        foreach (ScriptFunction function in library.Code.Functions)
        {
            if (functions.ContainsKey(function.Name)) throw new ScriptException($"Function {function.Name} already exists");
            functions = functions.Add(function.Name, function);
        }
        return new LibrarySet(Libraries.Add(library.Name, library), functions, Bytes + library.Bytes);
    }
}
