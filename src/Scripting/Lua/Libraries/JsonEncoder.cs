using System.Buffers;

namespace Threaded.Scripting.Lua.Libraries;

/// <summary>cjson.encode. Strings are bytes, which need not be UTF-8, so the BCL's writer will not do.</summary>
internal readonly struct JsonEncoder(NativeCall call, JsonSettings settings, LuaUserdata jsonNull)
{
    private static readonly SearchValues<byte> Escaped = SearchValues.Create([.. Enumerable.Range(0, 32).Select(code => (byte)code), .. "\"\\/\x7F"u8]);

    public int Encode()
    {
        var json = new LuaBuffer(call.Thread, stackalloc byte[LuaBuffer.ScratchLength]);
        Write(ref json, call[1], 0);
        return call.Return(json.ToValue());
    }

    private static void WriteString(ref LuaBuffer json, ReadOnlySpan<byte> text)
    {
        json.Append('"');
        for (int at; (at = text.IndexOfAny(Escaped)) >= 0; text = text[(at + 1)..])
        {
            json.Append(text[..at]);
            json.Append('\\');
            ReadOnlySpan<byte> hex = "0123456789abcdef"u8;
            if (JsonDecoder.EscapedBytes.IndexOf(text[at]) is >= 0 and var index) json.Append(JsonDecoder.EscapeLetters[index]);
            else json.Append([(byte)'u', (byte)'0', (byte)'0', hex[text[at] >> 4], hex[text[at] & 15]]);
        }
        json.Append(text);
        json.Append('"');
    }

    private LuaError Refusal(in LuaValue value, string reason) => call.Error($"Cannot serialise {value.TypeName}: {reason}");

    private void Write(ref LuaBuffer json, LuaValue value, int depth)
    {
        call.State.SpendOn(value);
        if (value.IsString) WriteString(ref json, value.Bytes);
        else if (value.IsNumber) WriteNumber(ref json, value.Number);
        else if (value.IsTable) WriteTable(ref json, value.Table, depth + 1);
        else if (value.IsBoolean) json.Append(value.IsTruthy ? "true"u8 : "false"u8);
        else if (value.IsNil || value.Reference == jsonNull) json.Append("null"u8);
        else throw Refusal(value, "type not supported");
    }

    private void WriteNumber(ref LuaBuffer json, double number)
    {
        if (!double.IsFinite(number) && settings.EncodeInvalidNumbers != 1)
        {
            json.Append(settings.EncodeInvalidNumbers == 2 ? "null"u8 : throw Refusal(number, "must not be NaN or Inf"));
        }
        else if (double.IsNaN(number))
        {
            json.Append("nan"u8);
        }
        else if (settings.Precision == 14)
        {
            json.AppendText(number);
        }
        else
        {
            json.Append(LuaNumber.Format(number, 'g', settings.Precision, alternate: false, stackalloc byte[LuaNumber.MaxLength]));
        }
    }

    private void WriteTable(ref LuaBuffer json, LuaTable table, int depth)
    {
        if (depth > settings.EncodeDepth || !LuaState.HasStackRoom) throw call.Error($"Cannot serialise, excessive nesting ({depth})");
        call.State.Spend(table.Capacity);
        (int count, double length) = TableShape.Of(table);
        if (settings.SparseRatio > 0 && length > (double)count * settings.SparseRatio && length > settings.SparseSafeLength)
        {
            length = settings.ConvertSparse == 1 ? 0 : throw Refusal(table, "excessively sparse array");
        }

        if (length > 0)
        {
            for (long index = 1; index <= length; index++)
            {
                json.Append(index == 1 ? '[' : ',');
                Write(ref json, table.Get(index), depth);
            }
            json.Append(']');
            return;
        }
        json.Append('{');
        for (int cursor = 0, written = 0; table.Next(ref cursor, out LuaValue key, out LuaValue value); written++)
        {
            if (!key.IsText) throw Refusal(key, "table key must be a number or string");
            if (written > 0) json.Append(',');
            if (key.IsNumber) json.Append('"');
            Write(ref json, key, depth);
            json.Append(key.IsNumber ? "\":"u8 : ":"u8);
            Write(ref json, value, depth);
        }
        json.Append('}');
    }
}
