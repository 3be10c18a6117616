namespace Threaded.Scripting.Lua.Libraries;

internal record struct JsonSettings()
{
    public int ConvertSparse = 0;
    public int SparseRatio = 2;
    public int SparseSafeLength = 10;
    public int EncodeDepth = 1000;
    public int DecodeDepth = 1000;
    public int Precision = 14;
    public int KeepBuffer = 1;

    /// <summary>0 refuses NaN and infinity, 1 prints them, and 2 prints null.</summary>
    public int EncodeInvalidNumbers = 0;
    public int DecodeInvalidNumbers = 1;
}

/// <summary>One cjson module, with its own settings.</summary>
internal sealed class JsonLibrary(LuaUserdata jsonNull)
{
    private JsonSettings _settings = new();

    public ref JsonSettings Settings => ref _settings;

    public LuaTable CreateTable()
    {
        var library = new LuaTable();
        library.Define("encode", call => new JsonEncoder(OneArgument(call), _settings, jsonNull).Encode());
        library.Define("decode", call => new JsonDecoder(OneArgument(call), _settings, jsonNull).Decode());
        library.Define("encode_sparse_array", call => AtMost(call, 3).Return(
            Switch(call, ref _settings.ConvertSparse),
            Integer(call, 2, ref _settings.SparseRatio, 0, int.MaxValue),
            Integer(call, 3, ref _settings.SparseSafeLength, 0, int.MaxValue)));
        library.Define("encode_max_depth", call => AtMost(call, 1).Return(Integer(call, 1, ref _settings.EncodeDepth, 1, int.MaxValue)));
        library.Define("decode_max_depth", call => AtMost(call, 1).Return(Integer(call, 1, ref _settings.DecodeDepth, 1, int.MaxValue)));
        library.Define("encode_number_precision", call => AtMost(call, 1).Return(Integer(call, 1, ref _settings.Precision, 1, 14)));
        library.Define("encode_keep_buffer", call => AtMost(call, 1).Return(Switch(call, ref _settings.KeepBuffer)));
        library.Define("encode_invalid_numbers", call => AtMost(call, 1).Return(Switch(call, ref _settings.EncodeInvalidNumbers, "null")));
        library.Define("decode_invalid_numbers", call => AtMost(call, 1).Return(Switch(call, ref _settings.DecodeInvalidNumbers)));
        library.Define("new", call => call.Return(new JsonLibrary(jsonNull).CreateTable()));
        library.Set("null", jsonNull);
        library.Set("_NAME", LuaValue.Of("cjson"));
        library.Set("_VERSION", LuaValue.Of("2.1.0"));
        return library;
    }

    private static NativeCall OneArgument(NativeCall call) => call.Count == 1 ? call : throw call.ArgumentError(1, "expected 1 argument");

    private static NativeCall AtMost(NativeCall call, int count) =>
        call.Count <= count ? call : throw call.ArgumentError(count + 1, "found too many arguments");

    private static LuaValue Integer(NativeCall call, int position, ref int setting, int least, int most)
    {
        int value = call.Int32(position, setting);
        return setting = value >= least && value <= most ? value : throw call.ArgumentError(1, $"expected integer between {least} and {most}");
    }

    private static LuaValue Switch(NativeCall call, ref int setting, string? third = null)
    {
        if (call[1].IsBoolean) setting = call[1].IsTruthy ? 1 : 0;
        else if (!call[1].IsNil) setting = third is null ? call.Choice(1, "off", "on") : call.Choice(1, "off", "on", third);
        return setting == 2 ? LuaValue.Of(third!) : setting == 1;
    }
}
