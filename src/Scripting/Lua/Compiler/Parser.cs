namespace Threaded.Scripting.Lua.Compiler;

/// <summary>A recursive-descent parser for the grammar in the Lua 5.1 manual.</summary>
internal sealed class Parser(Lexer lexer)
{
    private const int MaxDepth = 200;
    private const int UnaryPrecedence = 8;

    private readonly Scopes _scopes = new(lexer);
    private int _depth;
    private bool _inLoop;

    private int Line => lexer.PreviousLine;

    private bool AtBlockEnd => lexer.Token is Token.Else or Token.ElseIf or Token.End or Token.Until or Token.EndOfSource;

    public FunctionSyntax ParseChunk()
    {
        lexer.Advance();
        _scopes.Function.Body = Statements();
        return lexer.Token == Token.EndOfSource ? _scopes.Function : throw Expected(Token.EndOfSource);
    }

    /// <summary>How tightly a binary operator binds to its left and to its right.</summary>
    private static (int Left, int Right) Precedence(Token token) => token switch
    {
        Token.Or => (1, 1),
        Token.And => (2, 2),
        (Token)'<' or (Token)'>' or Token.LessOrEqual or Token.GreaterOrEqual or Token.Equal or Token.NotEqual => (3, 3),
        Token.Concat => (5, 4),
        (Token)'+' or (Token)'-' => (6, 6),
        (Token)'*' or (Token)'/' or (Token)'%' => (7, 7),
        (Token)'^' => (10, 9),
        _ => (0, 0),
    };

    private bool Take(Token token)
    {
        if (lexer.Token != token) return false;
        lexer.Advance();
        return true;
    }

    private bool Take(char token) => Take((Token)token);

    private LuaError Expected(Token token) => lexer.ErrorNearToken($"'{Lexer.Spell(token)}' expected");

    private void Expect(Token token)
    {
        if (!Take(token)) throw Expected(token);
    }

    private void ExpectClosing(Token closing, Token opening, int line)
    {
        if (Take(closing)) return;
        throw line == lexer.Line
            ? Expected(closing)
            : lexer.ErrorNearToken($"'{Lexer.Spell(closing)}' expected (to close '{Lexer.Spell(opening)}' at line {line})");
    }

    private byte[] Name()
    {
        byte[] name = lexer.Text;
        Expect(Token.Name);
        return name;
    }

    private List<byte[]> Names(byte[] first)
    {
        List<byte[]> names = [first];
        while (Take(',')) names.Add(Name());
        return names;
    }

    private void Descend()
    {
        if (++_depth > MaxDepth || !LuaState.HasStackRoom) throw lexer.Error("chunk has too many syntax levels");
    }

    private List<Statement> Statements()
    {
        Descend();
        List<Statement> statements = [];
        while (!AtBlockEnd && statements is not [.., ReturnStatement or BreakStatement])
        {
            statements.Add(Statement());
            Take(';');
        }
        _depth--;
        return statements;
    }

    private List<Statement> Block()
    {
        int scope = _scopes.Open();
        List<Statement> body = Statements();
        _scopes.Close(scope);
        return body;
    }

    private List<Statement> LoopBody()
    {
        bool wasInLoop = _inLoop;
        _inLoop = true;
        List<Statement> body = Statements();
        _inLoop = wasInLoop;
        return body;
    }

    private Statement Statement()
    {
        int line = lexer.Line;
        if (Take(Token.If)) return If(line);
        if (Take(Token.Local)) return Local(line);
        if (Take(Token.Function)) return FunctionStatement(line);
        if (Take(Token.Return)) return new ReturnStatement(AtBlockEnd || lexer.Token == (Token)';' ? [] : Expressions(), line);
        if (Take(Token.Break)) return _inLoop ? new BreakStatement(line) : throw lexer.ErrorNearToken("no loop to break");
        if (lexer.Token is not (Token.Do or Token.While or Token.For or Token.Repeat)) return CallOrAssignment();

        Token opening = lexer.Token;
        lexer.Advance();
        int scope = _scopes.Open();
        Statement statement = opening switch
        {
            Token.Do => new DoBlock(Statements(), line),
            Token.While => new WhileLoop(Expression(), DoLoopBody(), line),
            Token.For => For(),
            _ => Repeat(line),
        };
        _scopes.Close(scope);
        if (opening != Token.Repeat) ExpectClosing(Token.End, opening, line);
        return statement;
    }

    private List<Statement> DoLoopBody()
    {
        Expect(Token.Do);
        return LoopBody();
    }

    private RepeatLoop Repeat(int line)
    {
        List<Statement> body = LoopBody();
        ExpectClosing(Token.Until, Token.Repeat, line);
        return new RepeatLoop(body, Expression(), line);
    }

    private IfChain If(int line)
    {
        List<(Expression, List<Statement>)> branches = [];
        do
        {
            Expression condition = Expression();
            Expect(Token.Then);
            branches.Add((condition, Block()));
        }
        while (Take(Token.ElseIf));
        List<Statement> otherwise = Take(Token.Else) ? Block() : [];
        ExpectClosing(Token.End, Token.If, line);
        return new IfChain(branches, otherwise, line);
    }

    private Statement For()
    {
        byte[] first = Name();
        if (Take('='))
        {
            List<Expression> bounds = [Expression()];
            Expect((Token)',');
            bounds.Add(Expression());
            bounds.Add(Take(',') ? Expression() : new Constant(1, Line));
            int doLine = lexer.Line;
            return new NumericFor(_scopes.Declare(first), bounds, DoLoopBody(), doLine);
        }
        if (lexer.Token is not ((Token)',' or Token.In)) throw lexer.ErrorNearToken("'=' or 'in' expected");
        List<byte[]> names = Names(first);
        Expect(Token.In);
        int line = lexer.Line;
        List<Expression> values = Expressions();
        return new GenericFor(names.ConvertAll(_scopes.Declare), values, DoLoopBody(), line);
    }

    private Statement Local(int line)
    {
        if (Take(Token.Function)) return new LocalFunction(_scopes.Declare(Name()), FunctionBody(lexer.Line, isMethod: false), line);
        List<byte[]> names = Names(Name());
        List<Expression> values = Take('=') ? Expressions() : [];
        return new LocalDeclaration(names.ConvertAll(_scopes.Declare), values, line);
    }

    private Assignment FunctionStatement(int line)
    {
        Expression target = _scopes.Resolve(Name(), line);
        while (Take('.')) target = Field(target);
        bool isMethod = Take(':');
        if (isMethod) target = Field(target);
        return new Assignment([Assignable(target)], [FunctionBody(line, isMethod)], line);
    }

    private Statement CallOrAssignment()
    {
        Expression first = Suffixed();
        if (first is Invocation call) return new CallStatement(call, call.Line);
        List<Expression> targets = [Assignable(first)];
        while (Take(',')) targets.Add(Assignable(Suffixed()));
        Expect((Token)'=');
        return new Assignment(targets, Expressions(), Line);
    }

    private Expression Assignable(Expression target)
    {
        if (target is VariableUse use) use.Variable.IsAssigned = true;
        return target is VariableUse or GlobalUse or Indexing ? target : throw lexer.ErrorNearToken("syntax error");
    }

    private FunctionLiteral FunctionBody(int line, bool isMethod)
    {
        var function = _scopes.Function = new FunctionSyntax(_scopes.Function, line);
        function.Parent!.Children.Add(function);
        (int scope, bool wasInLoop) = (_scopes.Open(), _inLoop);
        _inLoop = false;
        Expect((Token)'(');
        if (isMethod) function.Parameters.Add(_scopes.Declare(lexer.Intern("self"u8)));
        for (bool more = lexer.Token != (Token)')'; more; more = !function.IsVararg && Take(','))
        {
            if (lexer.Token == Token.Name) function.Parameters.Add(_scopes.Declare(Name()));
            else function.IsVararg = Take(Token.Dots) ? true : throw lexer.ErrorNearToken("<name> or '...' expected");
        }
        if (function.IsVararg) function.VarargTable = _scopes.Declare(lexer.Intern("arg"u8));
        Expect((Token)')');
        function.Body = Statements();
        ExpectClosing(Token.End, Token.Function, line);
        _scopes.Close(scope);
        (_scopes.Function, _inLoop) = (function.Parent!, wasInLoop);
        return new FunctionLiteral(function, Line);
    }

    private List<Expression> Expressions()
    {
        List<Expression> expressions = [Expression()];
        while (Take(',')) expressions.Add(Expression());
        return expressions;
    }

    private Expression Expression(int floor = 0)
    {
        Descend();
        Expression left =
            Take(Token.Not) ? new Unary(OpCode.Not, Expression(UnaryPrecedence), Line)
            : Take('#') ? new Unary(OpCode.Length, Expression(UnaryPrecedence), Line)
            : Take('-') ? Negated(Expression(UnaryPrecedence))
            : Simple();
        for (Token op; Precedence(op = lexer.Token).Left > floor;)
        {
            lexer.Advance();
            left = Combine(op, left, Expression(Precedence(op).Right));
        }
        _depth--;
        return left;
    }

    private Expression Negated(Expression operand) =>
        operand is Constant { Value.IsNumber: true } number ? new Constant(-number.Value.Number, Line) : new Unary(OpCode.Negate, operand, Line);

    private Expression Combine(Token op, Expression left, Expression right) => op switch
    {
        Token.And or Token.Or => new Logical(op == Token.Or, left, right, Line),
        Token.Equal or Token.NotEqual => new Comparison(OpCode.JumpIfEqual, left, right, false, op == Token.NotEqual, Line),
        (Token)'<' or (Token)'>' => new Comparison(OpCode.JumpIfLess, left, right, op == (Token)'>', false, Line),
        Token.LessOrEqual or Token.GreaterOrEqual => new Comparison(OpCode.JumpIfLessOrEqual, left, right, op == Token.GreaterOrEqual, false, Line),
        Token.Concat => new Binary(OpCode.Concat, left, right, Line),
        _ => new Binary(OpCode.Add + (byte)"+-*/%^"u8.IndexOf((byte)op), left, right, Line),
    };

    private Expression Simple()
    {
        switch (lexer.Token)
        {
            case Token.Number: return Literal(lexer.Number);
            case Token.String: return Literal(lexer.Text);
            case Token.Nil: return Literal(default);
            case Token.True or Token.False: return Literal(lexer.Token == Token.True);
            case (Token)'{': return Table();
            case Token.Function:
                lexer.Advance();
                return FunctionBody(lexer.Line, isMethod: false);
            case Token.Dots:
                if (!_scopes.Function.IsVararg) throw lexer.ErrorNearToken("cannot use '...' outside a vararg function");
                _scopes.Function.UsesVarargs = true;
                lexer.Advance();
                return new Varargs(Line);
            default: return Suffixed();
        }
    }

    private Constant Literal(LuaValue value)
    {
        lexer.Advance();
        return new Constant(value, Line);
    }

    private Indexing Field(Expression target) => new(target, new Constant(Name(), Line), Line);

    private Expression Primary()
    {
        int line = lexer.Line;
        if (lexer.Token == Token.Name) return _scopes.Resolve(Name(), line);
        if (!Take('(')) throw lexer.ErrorNearToken("unexpected symbol");
        Expression inner = Expression();
        ExpectClosing((Token)')', (Token)'(', line);
        return new Parenthesized(inner, line);
    }

    private Expression Suffixed()
    {
        Expression expression = Primary();
        while (true)
        {
            if (Take('.')) expression = Field(expression);
            else if (Take('[')) expression = new Indexing(expression, BracketedKey(), Line);
            else if (Take(':')) expression = Invoke(expression, Name());
            else if (lexer.Token is (Token)'(' or (Token)'{' or Token.String) expression = Invoke(expression, null);
            else return expression;
        }
    }

    private Expression BracketedKey()
    {
        Expression key = Expression();
        Expect((Token)']');
        return key;
    }

    private Invocation Invoke(Expression target, byte[]? method)
    {
        int line = lexer.Line;
        if (lexer.Token is (Token)'{' or Token.String) return new Invocation(target, method, [Simple()], line);
        if (lexer.Token != (Token)'(') throw lexer.ErrorNearToken("function arguments expected");
        if (line != lexer.PreviousLine) throw lexer.ErrorNearToken("ambiguous syntax (function call x new statement)");
        lexer.Advance();
        List<Expression> arguments = lexer.Token == (Token)')' ? [] : Expressions();
        ExpectClosing((Token)')', (Token)'(', line);
        return new Invocation(target, method, arguments, line);
    }

    private TableLiteral Table()
    {
        int line = lexer.Line;
        lexer.Advance();
        List<(Expression?, Expression)> fields = [];
        while (lexer.Token != (Token)'}')
        {
            Expression? key = Take('[') ? BracketedKey() : lexer.Token == Token.Name && lexer.Peek() == (Token)'=' ? Literal(lexer.Text) : null;
            if (key is not null) Expect((Token)'=');
            fields.Add((key, Expression()));
            if (!Take(',') && !Take(';')) break;
        }
        ExpectClosing((Token)'}', (Token)'{', line);
        return new TableLiteral(fields, line);
    }
}
