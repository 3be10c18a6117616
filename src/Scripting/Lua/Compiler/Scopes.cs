namespace Threaded.Scripting.Lua.Compiler;

/// <summary>Tracks the variables that are visible at the point being parsed, and what each function captures.</summary>
internal sealed class Scopes(Lexer lexer)
{
    private const int MaxLocals = 200;
    private const int MaxUpvalues = 60;

    private readonly List<Variable> _visible = [];

    public FunctionSyntax Function { get; set; } = new(null, 0) { IsVararg = true };

    /// <summary>Where a scope starts, to be passed to <see cref="Close"/>.</summary>
    public int Open() => _visible.Count;

    public void Close(int scope) => _visible.RemoveRange(scope, _visible.Count - scope);

    public Variable Declare(byte[] name)
    {
        if (_visible.Count >= MaxLocals && _visible[^MaxLocals].Owner == Function) throw LimitError(Function, MaxLocals, "local variables");
        _visible.Add(new Variable(name, Function));
        return _visible[^1];
    }

    public Expression Resolve(byte[] name, int line)
    {
        int index = _visible.Count - 1;
        while (index >= 0 && _visible[index].Name != name) index--;
        if (index < 0)
        {
            Function.Globals.Add(name);
            return new GlobalUse(name, line);
        }

        Variable variable = _visible[index];
        variable.IsUsed = true;
        for (FunctionSyntax user = Function; user != variable.Owner && !user.Upvalues.Contains(variable); user = user.Parent!)
        {
            if (user.Upvalues.Count == MaxUpvalues) throw LimitError(user, MaxUpvalues, "upvalues");
            user.Upvalues.Add(variable);
            variable.IsCaptured = true;
        }
        return new VariableUse(variable, line);
    }

    private LuaError LimitError(FunctionSyntax function, int limit, string what) =>
        lexer.Error($"{(function.Parent is null ? "main function" : $"function at line {function.Line}")} has more than {limit} {what}");
}
