using Threaded.Scripting.Lua.Libraries;

namespace Threaded.Scripting.Lua.Api;

/// <summary>Errors in the form {err = "CODE message"}, in which the API raises them and scripts return them.</summary>
internal static class ErrorTable
{
    public static readonly LuaValue Field = LuaValue.Of("err");

    private static readonly LuaValue CountedField = LuaValue.Of("ignore_error_stats_update");

    /// <summary>A failure of the API itself, to be thrown.</summary>
    public static LuaError Raise(string message) => new(Create(ByteText.Encode($"ERR {message}")));

    /// <summary>Text of one word gets the code ERR.</summary>
    public static LuaTable Create(ReadOnlySpan<byte> text)
    {
        text = LuaNumber.UpToNul(text).TrimEnd("\r\n"u8);
        var table = new LuaTable(fields: 2);
        table.Set(Field, text.Contains((byte)' ') ? text.ToArray() : [.. "ERR "u8, .. text]);
        return table;
    }

    /// <summary>A command's error reply, which the error statistics have seen already.</summary>
    public static LuaTable FromReply(ReadOnlySpan<byte> text)
    {
        LuaTable table = Create(text);
        table.Set(CountedField, true);
        return table;
    }

    public static bool IsCounted(in LuaValue error) => error.IsTable && error.Table.GetField(CountedField).Kind == LuaKind.True;

    /// <summary>The reply for any value that a script raised or returned as an error.</summary>
    public static ReadOnlySpan<byte> MessageOf(LuaState state, in LuaValue error)
    {
        byte[] message = !error.IsTable ? [.. "ERR "u8, .. BaseLibrary.ToPlainText(state, error)]
            : error.Table.GetField(Field) is { IsText: true } text ? text.ToBytes()
            : "ERR unknown error"u8.ToArray();
        return LuaNumber.UpToNul(message);
    }
}
