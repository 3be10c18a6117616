using System.Globalization;
using System.Text;

namespace Threaded.Scripting.Lua.Libraries;

/// <summary>cjson.decode, with its leniency (any bytes in strings, C's number syntax) and its error messages.</summary>
internal ref struct JsonDecoder(NativeCall call, JsonSettings settings, LuaUserdata jsonNull)
{
    // Tokens go by the names that error messages give them; any other name says what was wrong with the input.
    private const string ObjectStart = "T_OBJ_BEGIN", ObjectEnd = "T_OBJ_END", ArrayStart = "T_ARR_BEGIN", ArrayEnd = "T_ARR_END";
    private const string Text = "T_STRING", Number = "T_NUMBER", Boolean = "T_BOOLEAN", Null = "T_NULL";
    private const string Colon = "T_COLON", Comma = "T_COMMA", End = "T_END";

    private readonly ReadOnlySpan<byte> _json = call.Bytes(1);
    private int _position;
    private int _tokenStart;
    private string _token = End;
    private LuaValue _scalar;

    public static ReadOnlySpan<byte> EscapeLetters => "\"\\/bfnrt"u8;

    public static ReadOnlySpan<byte> EscapedBytes => "\"\\/\b\f\n\r\t"u8;

    private readonly ReadOnlySpan<byte> Rest => _json[_position..];

    public int Decode()
    {
        if (_json is [0, _, ..] or [_, 0, ..]) throw call.Error("JSON parser does not support UTF-16 or UTF-32");
        Advance();
        call.Thread.Push(ReadValue(0));
        return Advance() == End ? 1 : throw Unexpected("the end");
    }

    private static int ReadCodeUnit(ReadOnlySpan<byte> text) =>
        text.Length >= 6 && text.StartsWith(@"\u"u8) && !text[2..6].Contains((byte)0)
        && int.TryParse(text[2..6], NumberStyles.AllowHexSpecifier, null, out int unit) ? unit : -1;

    /// <summary>How much of the text C's strtod would take.</summary>
    private static int NumberLength(ReadOnlySpan<byte> text)
    {
        int sign = text[0] is (byte)'-' or (byte)'+' ? 1 : 0;
        text = text[sign..];
        if (StartsWithWord(text, "infinity"u8)) return sign + 8;
        if (StartsWithWord(text, "inf"u8) || StartsWithWord(text, "nan"u8)) return sign + 3;

        bool hex = StartsWithWord(text, "0x"u8) && SkipDigits(text, 2, hex: true) > 2;
        int first = hex ? 2 : 0, end = SkipDigits(text, first, hex);
        bool hasPoint = text[end..].StartsWith("."u8);
        if (hasPoint) end = SkipDigits(text, end + 1, hex);
        if (end - first == (hasPoint ? 1 : 0)) return 0;
        if (!StartsWithWord(text[end..], hex ? "p"u8 : "e"u8)) return sign + end;
        int exponent = text[(end + 1)..] is [(byte)'+' or (byte)'-', ..] ? end + 2 : end + 1, last = SkipDigits(text, exponent, hex: false);
        return sign + (last > exponent ? last : end);
    }

    private static bool StartsWithWord(ReadOnlySpan<byte> text, ReadOnlySpan<byte> word) => text.Length >= word.Length && text[..word.Length].Is(word);

    private static int SkipDigits(ReadOnlySpan<byte> text, int at, bool hex)
    {
        while (at < text.Length && (hex ? char.IsAsciiHexDigit((char)text[at]) : char.IsAsciiDigit((char)text[at]))) at++;
        return at;
    }

    /// <summary>Returns what is wrong with the escape, if anything.</summary>
    private static string? Unescape(scoped ReadOnlySpan<byte> escape, ref LuaBuffer text, scoped ref int position)
    {
        if (!escape.StartsWith(@"\u"u8))
        {
            if ((escape.Length > 1 ? EscapeLetters.IndexOf(escape[1]) : -1) is not (>= 0 and var index)) return "invalid escape code";
            text.Append(EscapedBytes[index]);
            position += 2;
            return null;
        }
        int unit = ReadCodeUnit(escape);
        if (!Rune.TryCreate(unit, out Rune rune) && (unit < 0 || !Rune.TryCreate((char)unit, (char)ReadCodeUnit(escape[6..]), out rune)))
        {
            return "invalid unicode escape code";
        }
        rune.EncodeToUtf8(text.Extend(rune.Utf8SequenceLength));
        position += 6 * rune.Utf16SequenceLength;
        return null;
    }

    private readonly LuaError Unexpected(string expected) => call.Error($"Expected {expected} but found {_token} at character {_tokenStart + 1}");

    private LuaValue ReadValue(int depth)
    {
        if (_token is Text or Number or Boolean or Null) return _scalar;
        if (_token is not (ObjectStart or ArrayStart)) throw Unexpected("value");
        if (++depth > settings.DecodeDepth || !call.HasRoomFor(3) || !LuaState.HasStackRoom)
        {
            throw call.Error($"Found too many nested data structures ({depth}) at character {_position}");
        }

        bool isObject = _token == ObjectStart;
        string closing = isObject ? ObjectEnd : ArrayEnd;
        var table = new LuaTable();
        if (Advance() == closing) return table;
        // What is being built stays on the stack, so that it counts as live.
        call.Thread.Push(table);
        for (int index = 1; ; index++, Advance())
        {
            table.Set(isObject ? ReadKey() : index, ReadValue(depth));
            if (Advance() == closing) return call.Thread.Pop();
            if (_token != Comma) throw Unexpected(isObject ? "comma or object end" : "comma or array end");
        }
    }

    private LuaValue ReadKey()
    {
        LuaValue key = _token == Text ? _scalar : throw Unexpected("object key string");
        if (Advance() != Colon) throw Unexpected("colon");
        Advance();
        return key;
    }

    private string Advance()
    {
        call.State.Spend(4);
        _tokenStart = _position = Rest.IndexOfAnyExcept(" \t\r\n"u8) is >= 0 and var blanks ? _position + blanks : _json.Length;
        return _token = (Rest.IsEmpty ? '\0' : (char)Rest[0]) switch
        {
            '\0' => End,
            '{' => Take(1, ObjectStart),
            '}' => Take(1, ObjectEnd),
            '[' => Take(1, ArrayStart),
            ']' => Take(1, ArrayEnd),
            ':' => Take(1, Colon),
            ',' => Take(1, Comma),
            '"' => ScanString(),
            '-' or (>= '0' and <= '9') => ScanNumber(),
            't' when Rest.StartsWith("true"u8) => Take(4, Boolean, true),
            'f' when Rest.StartsWith("false"u8) => Take(5, Boolean, false),
            'n' when Rest.StartsWith("null"u8) => Take(4, Null, jsonNull),
            var first when settings.DecodeInvalidNumbers == 1 && (first == '+' || StartsWithWord(Rest, "inf"u8) || StartsWithWord(Rest, "nan"u8)) =>
                ScanNumber(),
            _ => "invalid token",
        };
    }

    private string Take(int length, string token, LuaValue scalar = default)
    {
        _position += length;
        _scalar = scalar;
        return token;
    }

    private string ScanNumber()
    {
        ReadOnlySpan<byte> text = Rest[..NumberLength(Rest)];
        bool isJson = text.TrimStart((byte)'-') is [(byte)'0'] or [(byte)'0', (byte)'.' or (byte)'e' or (byte)'E', ..] or [(>= (byte)'1' and <= (byte)'9') or (byte)'.', ..];
        return (isJson || settings.DecodeInvalidNumbers == 1) && LuaNumber.TryParse(text, out double number)
            ? Take(text.Length, Number, number)
            : "invalid number";
    }

    private string ScanString()
    {
        _position++;
        var text = new LuaBuffer(call.Thread, stackalloc byte[LuaBuffer.ScratchLength]);
        string? problem = null;
        while (problem is null)
        {
            int plain = Rest.IndexOfAny((byte)'"', (byte)'\\', (byte)0) is >= 0 and var stop ? stop : Rest.Length;
            text.Append(Rest[..plain]);
            _position += plain;
            if (Rest.StartsWith("\""u8))
            {
                LuaValue value = text.ToValue();
                call.Thread.Pop();
                return Take(1, Text, value);
            }
            problem = Rest.StartsWith(@"\"u8) ? Unescape(Rest, ref text, ref _position) : "unexpected end of string";
        }
        _tokenStart = _position;
        return problem;
    }
}
