namespace Threaded.Scripting.Lua.Compiler;

internal sealed class Variable(byte[] name, FunctionSyntax owner)
{
    public byte[] Name { get; } = name;

    public FunctionSyntax Owner { get; } = owner;

    public bool IsUsed { get; set; }

    public bool IsCaptured { get; set; }

    public bool IsAssigned { get; set; }

    /// <summary>Closures copy a variable that never changes, and share any other through a cell.</summary>
    public bool NeedsCell => IsCaptured && IsAssigned;

    public int Register { get; set; }
}

internal sealed class FunctionSyntax(FunctionSyntax? parent, int line)
{
    public FunctionSyntax? Parent { get; } = parent;

    public int Line { get; } = line;

    public List<Variable> Parameters { get; } = [];

    public List<Variable> Upvalues { get; } = [];

    public List<FunctionSyntax> Children { get; } = [];

    /// <summary>The globals that its own body names.</summary>
    public HashSet<byte[]> Globals { get; } = [];

    /// <summary>Set once it is compiled.</summary>
    public Prototype? Code { get; set; }

    public bool IsVararg { get; set; }

    public bool UsesVarargs { get; set; }

    /// <summary>The local 'arg', which Lua 5.1 still gives every vararg function.</summary>
    public Variable? VarargTable { get; set; }

    public List<Statement> Body { get; set; } = [];
}

// A node's line is the one reported when its own operation fails.
internal abstract record Expression(int Line);

internal sealed record Constant(LuaValue Value, int Line) : Expression(Line);

internal sealed record Varargs(int Line) : Expression(Line);

internal sealed record VariableUse(Variable Variable, int Line) : Expression(Line);

internal sealed record GlobalUse(byte[] Name, int Line) : Expression(Line);

internal sealed record Indexing(Expression Target, Expression Key, int Line) : Expression(Line);

internal sealed record Invocation(Expression Target, byte[]? Method, List<Expression> Arguments, int Line) : Expression(Line);

internal sealed record FunctionLiteral(FunctionSyntax Function, int Line) : Expression(Line);

internal sealed record Parenthesized(Expression Inner, int Line) : Expression(Line);

internal sealed record Unary(OpCode Op, Expression Operand, int Line) : Expression(Line);

internal sealed record Binary(OpCode Op, Expression Left, Expression Right, int Line) : Expression(Line);

internal sealed record Comparison(OpCode Op, Expression Left, Expression Right, bool Swapped, bool Negated, int Line) : Expression(Line);

internal sealed record Logical(bool IsOr, Expression Left, Expression Right, int Line) : Expression(Line);

/// <summary>A field without a key is the next item of the list.</summary>
internal sealed record TableLiteral(List<(Expression? Key, Expression Value)> Fields, int Line) : Expression(Line);

internal abstract record Statement(int Line);

internal sealed record LocalDeclaration(List<Variable> Variables, List<Expression> Values, int Line) : Statement(Line);

internal sealed record LocalFunction(Variable Variable, FunctionLiteral Value, int Line) : Statement(Line);

internal sealed record Assignment(List<Expression> Targets, List<Expression> Values, int Line) : Statement(Line);

internal sealed record CallStatement(Invocation Call, int Line) : Statement(Line);

internal sealed record DoBlock(List<Statement> Body, int Line) : Statement(Line);

internal sealed record IfChain(List<(Expression Condition, List<Statement> Body)> Branches, List<Statement> Otherwise, int Line) : Statement(Line);

internal sealed record WhileLoop(Expression Condition, List<Statement> Body, int Line) : Statement(Line);

internal sealed record RepeatLoop(List<Statement> Body, Expression Condition, int Line) : Statement(Line);

internal sealed record NumericFor(Variable Variable, List<Expression> Bounds, List<Statement> Body, int Line) : Statement(Line);

internal sealed record GenericFor(List<Variable> Variables, List<Expression> Values, List<Statement> Body, int Line) : Statement(Line);

internal sealed record ReturnStatement(List<Expression> Values, int Line) : Statement(Line);

internal sealed record BreakStatement(int Line) : Statement(Line);
