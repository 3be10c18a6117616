namespace Threaded.Scripting.Lua.Compiler;

/// <summary>Generates the code of one function's statements.</summary>
internal sealed class StatementCompiler
{
    private readonly CodeBuilder _code;
    private readonly ExpressionCompiler _expressions;
    private List<int> _breaks = [];

    private StatementCompiler(CodeBuilder code)
    {
        _code = code;
        _expressions = new ExpressionCompiler(code);
    }

    public static Prototype Compile(FunctionSyntax function, ChunkName chunk) => new StatementCompiler(new CodeBuilder(function, chunk)).Function(function);

    private Prototype Function(FunctionSyntax function)
    {
        Bind(function.Parameters, _code.Reserve(function.Parameters.Count), function.Line);
        if (function.VarargTable is { IsUsed: true } table)
        {
            int register = _code.Reserve();
            _code.Emit(function.UsesVarargs ? OpCode.LoadNil : OpCode.VarargTable, function.Line, register, 1);
            Bind([table], register, function.Line);
        }
        Statements(function.Body);
        if (function.Body is not [.., ReturnStatement]) _code.Emit(OpCode.Return, function.Line);
        return function.Code = _code.Build();
    }

    /// <summary>Makes variables of the values in the newest registers.</summary>
    private void Bind(List<Variable> variables, int register, int line)
    {
        foreach (Variable variable in variables)
        {
            variable.Register = register++;
            if (variable.NeedsCell) _code.Emit(OpCode.NewCell, line, variable.Register);
        }
        _code.FirstTemporary = _code.FreeRegister;
    }

    private void Statements(List<Statement> statements)
    {
        if (!LuaState.HasStackRoom) throw _code.TooComplex();
        foreach (Statement statement in statements)
        {
            int first = _code.FreeRegister;
            Statement(statement);
            if (statement is not (LocalDeclaration or LocalFunction)) Release(first);
        }
    }

    private void Release(int first) => _code.FreeRegister = _code.FirstTemporary = first;

    private void Statement(Statement statement)
    {
        int line = statement.Line, first = _code.FreeRegister;
        switch (statement)
        {
            case LocalDeclaration local:
                _expressions.PushList(local.Values, local.Variables.Count, line);
                Bind(local.Variables, first, line);
                break;
            case LocalFunction local:
                Bind([local.Variable], _code.Reserve(), line);
                if (local.Variable.NeedsCell) _code.Emit(OpCode.SetCell, line, b: first, c: _expressions.Push(local.Value));
                else _expressions.Instantiate(local.Value, first);
                Release(first + 1);
                break;
            case Assignment { Targets: [var target], Values: [var value] }:
                Assign(target, value, line);
                break;
            case Assignment assignment:
                AssignMany(assignment);
                break;
            case CallStatement call:
                _expressions.Invoke(call.Call, 0);
                break;
            case DoBlock block:
                Statements(block.Body);
                break;
            case IfChain chain:
                If(chain);
                break;
            case ReturnStatement result:
                Return(result.Values, line);
                break;
            case BreakStatement:
                _breaks.Add(_code.Emit(OpCode.Jump, line));
                break;
            default:
                Loop(statement);
                break;
        }
    }

    private void If(IfChain chain)
    {
        int first = _code.FreeRegister;
        List<int> exits = [];
        foreach ((Expression condition, List<Statement> body) in chain.Branches)
        {
            List<int> skips = [];
            _expressions.JumpIf(condition, false, skips);
            Statements(body);
            Release(first);
            if (body != chain.Branches[^1].Body || chain.Otherwise.Count > 0) exits.Add(_code.Emit(OpCode.Jump, chain.Line));
            _code.Land(skips);
        }
        Statements(chain.Otherwise);
        _code.Land(exits);
    }

    private void Return(List<Expression> values, int line)
    {
        int first = _code.FreeRegister, count = Instruction.Many;
        if (values is [Invocation call]) _expressions.Invoke(call, Instruction.Many, OpCode.TailCall);
        else if (values is [not Varargs and var only]) (first, count) = (_expressions.InRegister(only), 1);
        else count = _expressions.PushList(values, Instruction.Many, line);
        _code.Emit(OpCode.Return, line, first, count);
    }

    private void Loop(Statement statement)
    {
        List<int> outerBreaks = _breaks;
        _breaks = [];
        int line = statement.Line, first = _code.FreeRegister, start = _code.NextPc;
        switch (statement)
        {
            case WhileLoop loop:
                _expressions.JumpIf(loop.Condition, false, _breaks);
                Statements(loop.Body);
                _code.EmitBackwardJump(OpCode.Loop, line, start);
                break;
            case RepeatLoop loop:
                Statements(loop.Body);
                _expressions.JumpIf(loop.Condition, true, _breaks);
                _code.EmitBackwardJump(OpCode.Loop, line, start);
                break;
            case NumericFor loop:
                foreach (Expression bound in loop.Bounds) _expressions.Push(bound);
                _breaks.Add(_code.Emit(OpCode.ForPrepare, line, first));
                start = _code.NextPc;
                Bind([loop.Variable], _code.Reserve(), line);
                Statements(loop.Body);
                _code.EmitBackwardJump(OpCode.ForLoop, line, start, first);
                break;
            case GenericFor loop:
                Iterate(loop);
                break;
        }
        _code.Land(_breaks);
        _breaks = outerBreaks;
    }

    private void Iterate(GenericFor loop)
    {
        int first = _code.FreeRegister;
        _expressions.PushList(loop.Values, 3, loop.Line);
        _code.Emit(OpCode.LoadNil, loop.Line, _code.Reserve(), 1);
        int entry = _code.Emit(OpCode.Jump, loop.Line);
        // The iterator is called in the variables' registers, with its two arguments.
        int variables = _code.Reserve(Math.Max(loop.Variables.Count, 3));
        _code.FreeRegister = variables + loop.Variables.Count;
        Bind(loop.Variables, variables, loop.Line);
        Statements(loop.Body);
        _code.Land(entry);
        _code.EmitBackwardJump(OpCode.IteratorLoop, loop.Line, entry + 1, first, loop.Variables.Count);
    }

    private void Assign(Expression target, Expression value, int line)
    {
        if (target is VariableUse { Variable: { NeedsCell: false } local })
        {
            _expressions.Evaluate(value, local.Register);
        }
        else if (target is Indexing indexing)
        {
            StoreIndexed(indexing, _expressions.InRegister(indexing.Target), _expressions.Operand(indexing.Key), _expressions.Operand(value), line);
        }
        else
        {
            StoreNamed(target, _expressions.InRegister(value), line);
        }
    }

    private void AssignMany(Assignment assignment)
    {
        // Tables and keys are copied first, since the same statement may assign to the variables that hold them.
        var places = assignment.Targets.ConvertAll(target => target is Indexing indexing
            ? (Table: _expressions.Push(indexing.Target), Key: indexing.Key is Constant ? _expressions.Operand(indexing.Key) : _expressions.Push(indexing.Key))
            : default);
        int values = _code.FreeRegister;
        _expressions.PushList(assignment.Values, places.Count, assignment.Line);
        for (int i = places.Count - 1; i >= 0; i--)
        {
            if (assignment.Targets[i] is Indexing indexing) StoreIndexed(indexing, places[i].Table, places[i].Key, values + i, assignment.Line);
            else StoreNamed(assignment.Targets[i], values + i, assignment.Line);
        }
    }

    private void StoreIndexed(Indexing target, int table, int key, int value, int line)
    {
        _code.Emit(OpCode.SetIndex, line, table, key, value);
        _expressions.Name(table, target.Target);
    }

    private void StoreNamed(Expression target, int value, int line)
    {
        if (target is not VariableUse { Variable: var variable }) _code.Emit(OpCode.SetGlobal, line, value, c: _code.Constant(((GlobalUse)target).Name));
        else if (!_expressions.IsLocal(variable)) _code.Emit(OpCode.SetUpvalueCell, line, b: _code.Function.Upvalues.IndexOf(variable), c: value);
        else if (variable.NeedsCell) _code.Emit(OpCode.SetCell, line, b: variable.Register, c: value);
        else _code.Emit(OpCode.Move, line, variable.Register, c: value);
    }
}
