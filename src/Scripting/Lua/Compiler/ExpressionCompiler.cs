namespace Threaded.Scripting.Lua.Compiler;

/// <summary>Generates the code of expressions.</summary>
internal sealed class ExpressionCompiler(CodeBuilder code)
{
    private const int ItemsPerBatch = 50;

    private static readonly byte[] UnknownName = "?"u8.ToArray();

    /// <summary>Evaluates into a new register.</summary>
    public int Push(Expression expression)
    {
        int register = code.Reserve();
        Evaluate(expression, register);
        return register;
    }

    /// <summary>
    /// Evaluates a list into new registers, cut or padded to <paramref name="wanted"/> values. If that is
    /// <see cref="Instruction.Many"/>, it keeps them all and returns their count, which may itself be Many.
    /// </summary>
    public int PushList(List<Expression> list, int wanted, int line)
    {
        int first = code.FreeRegister;
        bool isOpen = list is [.., Invocation or Varargs];
        int fixedCount = isOpen ? list.Count - 1 : list.Count;
        for (int i = 0; i < fixedCount; i++) Push(list[i]);
        int missing = wanted == Instruction.Many ? wanted : Math.Max(wanted - fixedCount, 0);
        if (isOpen) EvaluateOpen(list[^1], missing);
        else if (missing > 0) code.Emit(OpCode.LoadNil, line, code.FreeRegister, missing);
        if (wanted == Instruction.Many) return isOpen ? wanted : fixedCount;
        code.FreeRegister = first;
        code.Reserve(wanted);
        return wanted;
    }

    /// <summary>Evaluates into a register: the variable's own, the spare one if it is a temporary, or a new one.</summary>
    public int InRegister(Expression expression, int spare = -1)
    {
        if (Unwrap(expression) is VariableUse { Variable: { NeedsCell: false } variable } && IsLocal(variable)) return variable.Register;
        if (spare < code.FirstTemporary) return Push(expression);
        Evaluate(expression, spare);
        return spare;
    }

    /// <summary>As <see cref="InRegister"/>, but a constant stays where it is.</summary>
    public int Operand(Expression expression, int spare = -1) =>
        expression is Constant constant && code.Constant(constant.Value) is >= short.MinValue and var operand ? operand : InRegister(expression, spare);

    public bool IsLocal(Variable variable) => variable.Owner == code.Function;

    /// <summary>Records what an error should call an operand of the last instruction.</summary>
    public void Name(int register, Expression expression)
    {
        switch (Unwrap(expression))
        {
            case VariableUse use:
                code.Name(register, IsLocal(use.Variable) ? NameKind.Local : NameKind.Upvalue, use.Variable.Name);
                break;
            case GlobalUse global:
                code.Name(register, NameKind.Global, global.Name);
                break;
            case Indexing indexing:
                code.Name(register, NameKind.Field, indexing.Key is Constant { Value.IsString: true } key ? key.Value.Bytes : UnknownName);
                break;
        }
    }

    public void Evaluate(Expression expression, int target)
    {
        // Chains that lean left, such as a+b+c+…, are as deep as they are long.
        if (!LuaState.HasStackRoom) throw code.TooComplex();
        int free = code.FreeRegister;
        expression = Unwrap(expression);
        bool isNewest = target >= code.FirstTemporary && target == free - 1;
        // These write their target before they have read all their inputs, or need the registers after it.
        if (!isNewest && expression is Invocation or TableLiteral or Logical or FunctionLiteral)
        {
            code.Emit(OpCode.Move, expression.Line, target, c: Push(expression));
        }
        else
        {
            EvaluateInPlace(expression, target);
        }
        code.FreeRegister = free;
    }

    /// <summary>Adds to <paramref name="jumps"/> the jumps that are taken when the truth of the condition is <paramref name="truth"/>.</summary>
    public void JumpIf(Expression condition, bool truth, List<int> jumps, int spare = -1)
    {
        if (!LuaState.HasStackRoom) throw code.TooComplex();
        int free = code.FreeRegister;
        switch (Unwrap(condition))
        {
            case Constant constant:
                if (constant.Value.IsTruthy == truth) jumps.Add(code.Emit(OpCode.Jump, constant.Line));
                break;
            case Unary { Op: OpCode.Not } not:
                JumpIf(not.Operand, !truth, jumps);
                break;
            case Logical logical:
                List<int> decided = logical.IsOr == truth ? jumps : [];
                JumpIf(logical.Left, logical.IsOr, decided);
                JumpIf(logical.Right, truth, jumps);
                if (decided != jumps) code.Land(decided);
                break;
            case Comparison comparison:
                (int left, int right) = Operands(comparison.Left, comparison.Right, spare);
                if (comparison.Swapped) (left, right) = (right, left);
                jumps.Add(code.Emit(comparison.Op, comparison.Line, truth != comparison.Negated ? 1 : 0, left, right));
                break;
            default:
                jumps.Add(code.Emit(OpCode.JumpIfTruthy, condition.Line, truth ? 1 : 0, InRegister(condition)));
                break;
        }
        code.FreeRegister = free;
    }

    /// <summary>Leaves the results from the first free register on, without reserving them.</summary>
    public void Invoke(Invocation call, int wanted, OpCode op = OpCode.Call)
    {
        int slot = code.Reserve();
        if (call.Method is null)
        {
            Evaluate(call.Target, slot);
        }
        else
        {
            int self = InRegister(call.Target, slot);
            code.Reserve();
            code.Emit(OpCode.GetMethod, call.Line, slot, self, code.Constant(call.Method));
            Name(self, call.Target);
        }
        bool isOpen = PushList(call.Arguments, Instruction.Many, call.Line) == Instruction.Many;
        code.Emit(op, call.Line, slot, isOpen ? Instruction.Many : code.FreeRegister - slot - 1, wanted);
        if (call.Method is null) Name(slot, call.Target);
        else code.Name(slot, NameKind.Method, call.Method);
        code.FreeRegister = slot;
    }

    public void Instantiate(FunctionLiteral literal, int target) =>
        code.Emit(OpCode.Closure, literal.Line, target, c: code.AddChild(StatementCompiler.Compile(literal.Function, code.Chunk)));

    private static Expression Unwrap(Expression expression)
    {
        while (expression is Parenthesized parenthesized) expression = parenthesized.Inner;
        return expression;
    }

    private void EvaluateOpen(Expression expression, int wanted)
    {
        if (expression is Invocation call) Invoke(call, wanted);
        else code.Emit(OpCode.Varargs, expression.Line, code.FreeRegister, c: wanted);
    }

    private void EvaluateInPlace(Expression expression, int target)
    {
        int line = expression.Line;
        switch (expression)
        {
            case Constant constant:
                code.Emit(OpCode.Move, line, target, c: code.Constant(constant.Value));
                break;
            case Varargs:
                code.Emit(OpCode.Varargs, line, target, c: 1);
                break;
            case VariableUse use:
                Load(use.Variable, target, line);
                break;
            case GlobalUse global:
                code.Emit(OpCode.GetGlobal, line, target, c: code.Constant(global.Name));
                break;
            case Indexing indexing:
                int table = InRegister(indexing.Target, target), key = Operand(indexing.Key);
                code.Emit(key < 0 && indexing.Key is Constant { Value.IsString: true } ? OpCode.GetField : OpCode.GetIndex, line, target, table, key);
                Name(table, indexing.Target);
                break;
            case Invocation call:
                code.FreeRegister = target;
                Invoke(call, 1);
                break;
            case FunctionLiteral literal:
                Instantiate(literal, target);
                break;
            case TableLiteral literal:
                Construct(literal, target);
                break;
            case Unary unary:
                int operand = InRegister(unary.Operand, target);
                code.Emit(unary.Op, line, target, operand);
                if (unary.Op != OpCode.Not) Name(operand, unary.Operand);
                break;
            case Binary { Op: OpCode.Concat } concat:
                Concatenate(concat, target);
                break;
            case Binary binary:
                (int left, int right) = Operands(binary.Left, binary.Right, target);
                code.Emit(binary.Op, line, target, left, right);
                Name(left, binary.Left);
                Name(right, binary.Right);
                break;
            case Logical logical:
                Evaluate(logical.Left, target);
                int decided = code.Emit(OpCode.JumpIfTruthy, line, logical.IsOr ? 1 : 0, target);
                Evaluate(logical.Right, target);
                code.Land(decided);
                break;
            case Comparison:
                List<int> holds = [];
                JumpIf(expression, true, holds, target);
                code.Emit(OpCode.Move, line, target, c: code.Constant(false));
                code.Emit(OpCode.Jump, line, d: 1);
                code.Land(holds);
                code.Emit(OpCode.Move, line, target, c: code.Constant(true));
                break;
        }
    }

    private (int Left, int Right) Operands(Expression left, Expression right, int spare)
    {
        // Lua reads a local only when the operator runs, so it sees an assignment that the right side makes.
        if (left is not VariableUse use || !IsLocal(use.Variable)) return (Operand(left, spare), Operand(right));
        int second = Operand(right, spare);
        return (Operand(left), second);
    }

    private void Load(Variable variable, int target, int line)
    {
        if (!IsLocal(variable))
        {
            code.Emit(variable.NeedsCell ? OpCode.GetUpvalueCell : OpCode.GetUpvalue, line, target, code.Function.Upvalues.IndexOf(variable));
        }
        else if (variable.NeedsCell)
        {
            code.Emit(OpCode.GetCell, line, target, variable.Register);
        }
        else
        {
            code.Emit(OpCode.Move, line, target, c: variable.Register);
        }
    }

    private void Concatenate(Binary concat, int target)
    {
        List<Expression> parts = [];
        Expression rest = concat;
        for (; rest is Binary { Op: OpCode.Concat } link; rest = link.Right) parts.Add(link.Left);
        parts.Add(rest);

        int first = code.FreeRegister;
        foreach (Expression part in parts) Push(part);
        code.Emit(OpCode.Concat, concat.Line, target, first, code.FreeRegister - 1);
        for (int i = 0; i < parts.Count; i++) Name(first + i, parts[i]);
    }

    private void Construct(TableLiteral literal, int table)
    {
        bool isOpen = literal.Fields is [.., (null, Invocation or Varargs)];
        int keyed = literal.Fields.Count(field => field.Key is not null), closed = literal.Fields.Count - (isOpen ? 1 : 0);
        code.Emit(OpCode.NewTable, literal.Line, table, c: closed - keyed, d: keyed);

        int stored = 0, pending = 0;
        void Flush(int count)
        {
            code.Emit(OpCode.SetList, literal.Line, table, count, stored);
            (stored, pending, code.FreeRegister) = (stored + pending, 0, table + 1);
        }

        foreach ((Expression? key, Expression value) in literal.Fields.Take(closed))
        {
            if (key is null)
            {
                Push(value);
                if (++pending == ItemsPerBatch) Flush(pending);
                continue;
            }
            code.Emit(OpCode.SetIndex, value.Line, table, Operand(key), Operand(value));
            code.FreeRegister = table + 1 + pending;
        }
        if (isOpen) EvaluateOpen(literal.Fields[^1].Value, Instruction.Many);
        if (isOpen || pending > 0) Flush(isOpen ? Instruction.Many : pending);
    }
}
