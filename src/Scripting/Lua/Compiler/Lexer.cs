using System.Buffers;

namespace Threaded.Scripting.Lua.Compiler;

/// <summary>A token of one character is that character's code.</summary>
internal enum Token
{
    And = 256, Break, Do, Else, ElseIf, End, False, For, Function, If, In, Local, Nil, Not, Or, Repeat, Return, Then, True, Until, While,
    Concat, Dots, Equal, GreaterOrEqual, LessOrEqual, NotEqual, Number, Name, String, EndOfSource,
}

/// <summary>Splits source text into tokens. <paramref name="state"/> pays for the work, when a script is the one compiling.</summary>
internal sealed class Lexer(ReadOnlyMemory<byte> source, ChunkName chunk, LuaState? state)
{
    private const int EndOfInput = -1;
    private const int MaxTokens = 4_000_000;
    private const int LongestQuote = 200;

    private static readonly string[] Spellings =
        ("and break do else elseif end false for function if in local nil not or repeat return then true until while "
        + ".. ... == >= <= ~= <number> <name> <string> <eof>").Split(' ');

    // A dictionary of tokens cannot be precompiled, and compiling it would delay the server's first script.
    private static readonly byte[][] Keywords = Array.ConvertAll(Spellings[..(Token.While - Token.And + 1)], word => ByteText.Encode(word));

    private readonly HashSet<byte[]> _strings = new(ByteStringComparer.Instance);
    private readonly ArrayBufferWriter<byte> _literal = new();
    private int _position;
    private int _tokenStart;
    private int _tokenCount;

    public Token Token { get; private set; }

    /// <summary>The current name or string. Equal texts are the same array.</summary>
    public byte[] Text { get; private set; } = [];

    public double Number { get; private set; }

    public int Line { get; private set; } = 1;

    /// <summary>The line on which the previous token ended.</summary>
    public int PreviousLine { get; private set; } = 1;

    private int Current => At(_position);

    private ReadOnlySpan<byte> Consumed => source.Span[_tokenStart.._position];

    public static string Spell(Token token) =>
        token >= Token.And ? Spellings[token - Token.And]
        : (int)token is < ' ' or 127 ? $"char({(int)token})" : ByteText.Decode([(byte)token]);

    public byte[] Intern(ReadOnlySpan<byte> text)
    {
        if (_strings.GetAlternateLookup<ReadOnlySpan<byte>>().TryGetValue(text, out byte[]? known)) return known;
        _strings.Add(known = text.ToArray());
        return known;
    }

    public void Advance()
    {
        if (++_tokenCount > MaxTokens) throw Error($"chunk has more than {MaxTokens} tokens");
        state?.Spend(20);
        PreviousLine = Line;
        Token = Scan();
    }

    public Token Peek()
    {
        var saved = (_position, _tokenStart, Line, Text, Number);
        Token next = Scan();
        (_position, _tokenStart, Line, Text, Number) = saved;
        return next;
    }

    public LuaError Error(string message) => new($"{chunk.InSyntaxErrors}:{Line}: {message}");

    public LuaError ErrorNearToken(string message) => Token switch
    {
        Token.Name or Token.Number => ErrorNear(message, Consumed),
        Token.String when Consumed[0] == '[' => ErrorNear(message, Consumed),
        Token.String => ErrorNear(message, [Consumed[0], .. Text, Consumed[0]]),
        0 => Error(message),
        _ => Error($"{message} near '{Spell(Token)}'"),
    };

    private static bool IsDigit(int character) => character is >= '0' and <= '9';

    private static bool IsWordCharacter(int character) => character == '_' || (character >= 0 && char.IsAsciiLetterOrDigit((char)character));

    private LuaError ErrorNear(string message, ReadOnlySpan<byte> text) =>
        Error($"{message} near '{ByteText.Decode(LuaNumber.UpToNul(text[..Math.Min(text.Length, LongestQuote)]))}'");

    private int At(int position) => position < source.Length ? source.Span[position] : EndOfInput;

    private bool Take(char expected)
    {
        if (Current != expected) return false;
        _position++;
        return true;
    }

    private bool TakeLineBreak()
    {
        int first = Current;
        if (first is not ('\n' or '\r')) return false;
        _position++;
        Take(first == '\n' ? '\r' : '\n');
        Line++;
        return true;
    }

    private Token Scan()
    {
        SkipBlanksAndComments();
        _tokenStart = _position;
        int first = Current;
        if (first == EndOfInput) return Token.EndOfSource;
        if (IsDigit(first) || (first == '.' && IsDigit(At(_position + 1)))) return ScanNumber();
        if (IsWordCharacter(first))
        {
            while (IsWordCharacter(Current)) _position++;
            Text = Intern(Consumed);
            for (int index = 0; index < Keywords.Length; index++)
            {
                if (Keywords[index].AsSpan().SequenceEqual(Text)) return Token.And + index;
            }
            return Token.Name;
        }
        if (first == '[')
        {
            if (TakeLongBracket('[', out int level)) return ScanLongText(level, "string");
            return level == 0 ? (Token)'[' : throw ErrorNear("invalid long string delimiter", Consumed);
        }
        _position++;
        return first switch
        {
            '"' or '\'' => ScanString((byte)first),
            '=' when Take('=') => Token.Equal,
            '<' when Take('=') => Token.LessOrEqual,
            '>' when Take('=') => Token.GreaterOrEqual,
            '~' when Take('=') => Token.NotEqual,
            '.' when Take('.') => Take('.') ? Token.Dots : Token.Concat,
            _ => (Token)first,
        };
    }

    private void SkipBlanksAndComments()
    {
        while (true)
        {
            if (TakeLineBreak() || Take(' ') || Take('\t') || Take('\v') || Take('\f')) continue;
            if (Current != '-' || At(_position + 1) != '-') return;
            _position += 2;
            if (Current == '[' && TakeLongBracket('[', out int level))
            {
                ScanLongText(level, "comment");
                continue;
            }
            int length = source.Span[_position..].IndexOfAny("\r\n"u8);
            _position = length < 0 ? source.Length : _position + length;
        }
    }

    private Token ScanNumber()
    {
        while (IsDigit(Current) || Current == '.') _position++;
        if ((Take('e') || Take('E')) && !Take('+')) Take('-');
        while (IsWordCharacter(Current)) _position++;
        Number = LuaNumber.TryParse(Consumed, out double number) ? number : throw ErrorNear("malformed number", Consumed);
        return Token.Number;
    }

    /// <summary>Takes a bracket and its '=' signs, and the second bracket if there is one.</summary>
    private bool TakeLongBracket(char bracket, out int level)
    {
        _position++;
        for (level = 0; Take('=');) level++;
        return Take(bracket);
    }

    private Token ScanLongText(int level, string what)
    {
        TakeLineBreak();
        _literal.ResetWrittenCount();
        while (true)
        {
            int start = _position, character = Current;
            if (character == EndOfInput) throw Error($"unfinished long {what} near '<eof>'");
            if (character == ']' && TakeLongBracket(']', out int closing) && closing == level) break;
            _position = start;
            if (TakeLineBreak()) character = '\n';
            else _position++;
            _literal.Write([(byte)character]);
        }
        Text = Intern(_literal.WrittenSpan);
        return Token.String;
    }

    private Token ScanString(byte quote)
    {
        _literal.ResetWrittenCount();
        while (!Take((char)quote))
        {
            if (Current is '\n' or '\r') throw ErrorNear("unfinished string", [quote, .. _literal.WrittenSpan]);
            bool escaped = Take('\\');
            if (Current == EndOfInput) throw Error("unfinished string near '<eof>'");
            _literal.Write([escaped ? ScanEscape(quote) : (byte)At(_position++)]);
        }
        Text = Intern(_literal.WrittenSpan);
        return Token.String;
    }

    private byte ScanEscape(byte quote)
    {
        if (TakeLineBreak()) return (byte)'\n';
        if (!IsDigit(Current))
        {
            byte letter = (byte)At(_position++);
            return "abfnrtv"u8.IndexOf(letter) is >= 0 and var index ? "\a\b\f\n\r\t\v"u8[index] : letter;
        }
        int code = 0;
        for (int digits = 0; digits < 3 && IsDigit(Current); digits++) code = 10 * code + At(_position++) - '0';
        return code <= byte.MaxValue ? (byte)code : throw ErrorNear("escape sequence too large", [quote, .. _literal.WrittenSpan]);
    }
}
