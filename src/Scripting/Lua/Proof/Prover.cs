using Threaded.Scripting.Lua.Compiler;
using Invocation = Threaded.Scripting.Lua.Compiler.Invocation;

namespace Threaded.Scripting.Lua.Proof;

/// <summary>
/// Proves from its syntax that a script uses only its declared keys and no lasting state. It follows KEYS, redis.call and the
/// script's own functions through variables that are never reassigned. Wherever a value goes out of its sight (into a table,
/// a result or an unknown function) it <see cref="Escape"/>s: KEYS and redis.call may not, and a function must then be safe with
/// any arguments. So no unknown value can do harm. One instance serves one source text, and gives the same answer every time.
/// </summary>
internal sealed class Prover(CommandTable commands)
{
    private const int MaxDepth = 150;
    private const int MaxSteps = 500_000;

    private int _steps;
    private int _depth;
    private int _line;
    private string? _obstacle;

    /// <summary>The bindings of the function that is being checked.</summary>
    private Bindings _bindings = new(null);

    /// <summary>A function gets its keys as an argument, and has no such globals.</summary>
    private bool _hasKeysGlobal;

    public bool UsesJson { get; private set; }

    /// <summary>Returns what stands in the way of a proof, or null if the script is proven.</summary>
    public string? CheckScript(FunctionSyntax chunk)
    {
        _hasKeysGlobal = true;
        Enter(new KnownFunction(chunk, _bindings), Meanings.None);
        return _obstacle;
    }

    /// <summary>As <see cref="CheckScript"/>, for the callback of a library's function.</summary>
    public string? CheckCallback(KnownFunction callback)
    {
        (_obstacle, _line) = (null, callback.Syntax.Line);
        Enter(callback, new Meanings([Meaning.KeyList, Meaning.Unknown]));
        return _obstacle;
    }

    private Meaning Refuse(string reason)
    {
        _obstacle ??= $"line {_line}: {reason}";
        return Meaning.Unknown;
    }

    private bool TryDescend(int line)
    {
        if (_obstacle is not null) return false;
        _line = line;
        if (++_steps > MaxSteps || _depth == MaxDepth) Refuse("the code is too long or too deeply nested to check");
        else _depth++;
        return _obstacle is null;
    }

    private void Escape(Meaning? value)
    {
        if (value == Meaning.KeyList || value == Meaning.KeyIteration)
        {
            Refuse("KEYS may be changed");
        }
        else if (value is Builtin builtin && Builtins.MustStayInSight(builtin))
        {
            Refuse($"'{builtin.Name}' is used in a way that cannot be followed");
        }
        else if (value is KnownFunction { IsCheckedForAnyArguments: false } function)
        {
            function.IsCheckedForAnyArguments = true;
            Enter(function, Meanings.None);
        }
    }

    private void Escape(Meanings values)
    {
        foreach (Meaning value in values.Fixed) Escape(value);
        Escape(values.Tail);
    }

    private void Enter(KnownFunction function, Meanings arguments)
    {
        (Bindings caller, bool wasBeingChecked) = (_bindings, function.IsBeingChecked);
        (_bindings, function.IsBeingChecked) = (new Bindings(function.Outer), true);
        Bind(function.Syntax.Parameters, arguments);
        if (function.Syntax.IsVararg) Escape(arguments.From(function.Syntax.Parameters.Count));
        Check(function.Syntax.Body);
        (_bindings, function.IsBeingChecked) = (caller, wasBeingChecked);
    }

    private void Bind(List<Variable> variables, Meanings values)
    {
        for (int i = 0; i < variables.Count; i++)
        {
            if (variables[i].IsAssigned) Escape(values[i]);
            else _bindings[variables[i]] = values[i] ?? Meaning.Unknown;
        }
    }

    private void Check(List<Statement> statements)
    {
        foreach (Statement statement in statements)
        {
            if (!TryDescend(statement.Line)) return;
            Check(statement);
            _depth--;
        }
    }

    private void Check(Statement statement)
    {
        switch (statement)
        {
            case LocalDeclaration local:
                Bind(local.Variables, Evaluate(local.Values));
                break;
            case LocalFunction local:
                Bind([local.Variable], new Meanings([Evaluate(local.Value)]));
                break;
            case Assignment assignment:
                foreach (Expression target in assignment.Targets) CheckTarget(target);
                Escape(Evaluate(assignment.Values));
                break;
            case CallStatement call:
                Evaluate(call.Call);
                break;
            case DoBlock block:
                Check(block.Body);
                break;
            case IfChain chain:
                foreach ((Expression condition, List<Statement> body) in chain.Branches)
                {
                    Evaluate(condition);
                    Check(body);
                }
                Check(chain.Otherwise);
                break;
            case WhileLoop loop:
                Evaluate(loop.Condition);
                Check(loop.Body);
                break;
            case RepeatLoop loop:
                Check(loop.Body);
                Evaluate(loop.Condition);
                break;
            case NumericFor loop:
                Escape(Evaluate(loop.Bounds));
                Check(loop.Body);
                break;
            case GenericFor loop:
                Meanings iteration = Evaluate(loop.Values);
                if (iteration.Fixed is [] && iteration.Tail == Meaning.KeyIteration) Bind(loop.Variables, new Meanings([Meaning.Unknown, Meaning.Key]));
                else Escape(iteration);
                Check(loop.Body);
                break;
            case ReturnStatement result:
                Escape(Evaluate(result.Values));
                break;
            case not BreakStatement:
                Refuse("the statement cannot be checked");
                break;
        }
    }

    private void CheckTarget(Expression target)
    {
        if (target is GlobalUse) Refuse("a global is assigned to");
        else if (target is Indexing place) Escape(Evaluate([place.Target, place.Key]));
        else Evaluate(target);
    }

    private Meanings Evaluate(List<Expression> list)
    {
        Meaning[] values = [.. list.Select(Evaluate)];
        return list is [.., Invocation or Varargs] ? new Meanings(values[..^1], values[^1]) : new Meanings(values);
    }

    /// <summary>The meaning of a call is true of each of its results.</summary>
    private Meaning Evaluate(Expression expression)
    {
        if (!TryDescend(expression.Line)) return Meaning.Unknown;
        Meaning meaning = expression switch
        {
            Constant constant => new Literal(constant.Value),
            Varargs => Meaning.Unknown,
            VariableUse use => Read(use.Variable),
            GlobalUse global => ReadGlobal(ByteText.Decode(global.Name)),
            Indexing indexing => Index(Evaluate(indexing.Target), Evaluate(indexing.Key)),
            Invocation call => Invoke(call),
            FunctionLiteral literal => new KnownFunction(literal.Function, _bindings),
            Parenthesized parenthesized => Evaluate(parenthesized.Inner),
            // Without metatables, an operator cannot keep or change its operands.
            Unary unary => Compute(unary.Operand),
            Binary binary => Compute(binary.Left, binary.Right),
            Comparison comparison => Compute(comparison.Left, comparison.Right),
            Logical logical => Choose(logical.IsOr, Evaluate(logical.Left), Evaluate(logical.Right)),
            TableLiteral table => Construct(table),
            _ => Refuse("the expression cannot be checked"),
        };
        _depth--;
        return meaning;
    }

    private Meaning Read(Variable variable) => _bindings[variable] is var meaning && meaning != Meaning.State
        ? meaning
        : Refuse($"the library's variable '{ByteText.Decode(variable.Name)}' may keep state between calls");

    private Meaning ReadGlobal(string name) => name switch
    {
        "KEYS" when _hasKeysGlobal => Meaning.KeyList,
        "ARGV" when _hasKeysGlobal => Meaning.Unknown,
        _ => Builtins.Global(name) ?? Refuse($"it uses '{name}'"),
    };

    private Meaning Index(Meaning table, Meaning key)
    {
        if (table == Meaning.KeyList) return Meaning.Key;
        if (table is Builtin builtin && key is Literal { Value.IsString: true } literal)
        {
            string name = ByteText.Decode(literal.Value.Bytes);
            UsesJson |= builtin.Name == "cjson";
            return Builtins.Member(builtin, name) ?? Refuse($"it uses '{builtin.Name}.{name}'");
        }
        Escape(new Meanings([table, key]));
        return Meaning.Unknown;
    }

    private Meaning Compute(params ReadOnlySpan<Expression> operands)
    {
        foreach (Expression operand in operands) Evaluate(operand);
        return Meaning.Unknown;
    }

    // 'and' yields its left side only when that is nil or false.
    private Meaning Choose(bool isOr, Meaning left, Meaning right)
    {
        if (isOr && left is Builtin) return left;
        if (right == Meaning.Key && (!isOr || left == Meaning.Key)) return Meaning.Key;
        if (isOr) Escape(left);
        Escape(right);
        return Meaning.Unknown;
    }

    private Meaning Construct(TableLiteral table)
    {
        foreach ((Expression? key, Expression value) in table.Fields)
        {
            if (key is not null) Escape(Evaluate(key));
            Escape(Evaluate(value));
        }
        return Meaning.Unknown;
    }

    private Meaning Invoke(Invocation call)
    {
        Meaning target = Evaluate(call.Target);
        Meanings arguments = Evaluate(call.Arguments);
        _line = call.Line;
        if (call.Method is null) return Call(target, arguments);
        Escape(target);
        return Call(Meaning.Unknown, arguments);
    }

    private Meaning Call(Meaning target, Meanings arguments)
    {
        switch (target)
        {
            case Builtin { Name: "redis.call" }:
                return CommandProof.FindObstacle(commands, arguments) is { } obstacle ? Refuse(obstacle) : Meaning.Unknown;
            case Builtin { Name: "pcall" } when arguments.Fixed is [not Builtin { Name: "pcall" } and var callee, ..]:
                Escape(Call(callee, arguments.From(1)));
                return Meaning.Unknown;
            case Builtin { Name: "unpack" } when arguments[0] == Meaning.KeyList:
                return Meaning.Key;
            case Builtin { Name: "ipairs" or "pairs" } when arguments[0] == Meaning.KeyList:
                return Meaning.KeyIteration;
            case Builtin reader when Builtins.OnlyReads(reader) && arguments[0] == Meaning.KeyList:
                return Meaning.Unknown;
            // A recursive call is left to the check for any arguments, which is made only once.
            case KnownFunction { IsBeingChecked: false } function:
                Enter(function, arguments);
                return Meaning.Unknown;
            default:
                Escape(target);
                Escape(arguments);
                return Meaning.Unknown;
        }
    }
}
