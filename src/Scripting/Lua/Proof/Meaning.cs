using Threaded.Scripting.Lua.Compiler;

namespace Threaded.Scripting.Lua.Proof;

/// <summary>What the <see cref="Prover"/> knows of a value, in every run of the script.</summary>
internal class Meaning
{
    /// <summary>Any value that cannot be used to reach a key or lasting state.</summary>
    public static readonly Meaning Unknown = new();

    /// <summary>One of the declared keys, or else nil or false, which redis.call refuses.</summary>
    public static readonly Meaning Key = new();

    /// <summary>The KEYS table itself.</summary>
    public static readonly Meaning KeyList = new();

    /// <summary>The results of ipairs(KEYS) or pairs(KEYS), one of which is the table.</summary>
    public static readonly Meaning KeyIteration = new();

    /// <summary>A variable of a library that can change, or that holds a table.</summary>
    public static readonly Meaning State = new();
}

internal sealed class Literal(LuaValue value) : Meaning
{
    public LuaValue Value { get; } = value;
}

/// <summary>A function or table of the sandbox, such as "unpack", "redis" or "redis.call".</summary>
internal sealed class Builtin(string name) : Meaning
{
    public string Name { get; } = name;
}

/// <summary>A function of the script, with the variables that it can see.</summary>
internal sealed class KnownFunction(FunctionSyntax syntax, Bindings outer) : Meaning
{
    public FunctionSyntax Syntax { get; } = syntax;

    public Bindings Outer { get; } = outer;

    public bool IsBeingChecked { get; set; }

    public bool IsCheckedForAnyArguments { get; set; }
}

/// <summary>The meanings of one call's variables. One that is assigned to after its declaration has none.</summary>
internal sealed class Bindings(Bindings? outer)
{
    private readonly Dictionary<Variable, Meaning> _meanings = [];

    public Meaning this[Variable variable]
    {
        get => _meanings.GetValueOrDefault(variable) ?? outer?[variable] ?? Meaning.Unknown;
        set => _meanings[variable] = value;
    }
}

/// <summary>A list of values. If it ends in a call or in "...", any number more follow, each with the meaning of the tail.</summary>
internal readonly record struct Meanings(Meaning[] Fixed, Meaning? Tail = null)
{
    public static readonly Meanings None = new([]);

    /// <summary>Null where there is certainly no value.</summary>
    public Meaning? this[int index] => index < Fixed.Length ? Fixed[index] : Tail;

    public Meanings From(int first) => new(Fixed[Math.Min(first, Fixed.Length)..], Tail);
}
