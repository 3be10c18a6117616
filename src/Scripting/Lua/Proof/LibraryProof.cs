using Threaded.Scripting.Lua.Compiler;

namespace Threaded.Scripting.Lua.Proof;

/// <summary>
/// Proves the functions of a library that has just run. It judges each callback with the values that it really captured, so
/// it does not matter how the library's own code arrived at them.
/// </summary>
internal sealed class LibraryProof
{
    private const int MostFunctionsReached = 200_000;

    private readonly Prover _prover;
    private readonly Dictionary<Prototype, FunctionSyntax> _syntax = [];
    private readonly string? _commonObstacle;
    private int _functionsReached;

    public LibraryProof(CommandTable commands, FunctionSyntax chunk)
    {
        _prover = new Prover(commands);
        var pending = new Stack<FunctionSyntax>([chunk]);
        while (pending.TryPop(out FunctionSyntax? function))
        {
            _syntax[function.Code!] = function;
            function.Children.ForEach(pending.Push);
            if (function.Globals.Select(name => ByteText.Decode(name)).FirstOrDefault(Builtins.CanReplaceGlobals) is { } found)
            {
                _commonObstacle = $"its library uses '{found}'";
            }
        }
    }

    /// <summary>Returns what stands in the way of a proof, or null if the function is proven.</summary>
    public string? Check(LuaValue callback)
    {
        if (_commonObstacle is not null) return _commonObstacle;
        Dictionary<LuaClosure, KnownFunction> functions = [];
        Stack<LuaClosure> pending = [];

        // A variable that is assigned to is captured as a cell, which counts as state, like a table.
        Meaning MeaningOf(LuaValue value)
        {
            if (!value.IsClosure) return value.Reference is LuaObject ? Meaning.State : new Literal(value);
            if (functions.TryGetValue(value.Closure, out KnownFunction? known)) return known;
            pending.Push(value.Closure);
            return functions[value.Closure] = new KnownFunction(_syntax[value.Closure.Prototype], new Bindings(null));
        }

        if (MeaningOf(callback) is not KnownFunction root) return "its callback is not written in Lua";
        while (pending.TryPop(out LuaClosure? closure))
        {
            if (++_functionsReached > MostFunctionsReached) return "its library is too large to check";
            KnownFunction function = functions[closure];
            for (int i = 0; i < closure.Upvalues.Length; i++) function.Outer[function.Syntax.Upvalues[i]] = MeaningOf(closure.Upvalues[i]);
        }
        return _prover.CheckCallback(root);
    }
}
