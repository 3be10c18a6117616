using Threaded.Scripting.Execution;

namespace Threaded.Scripting.Lua.Api;

/// <summary>Turns a script's result into its reply. It reads tables raw, so no Lua code runs.</summary>
internal readonly struct ReplyWriter(LuaState state, ScriptRun run, long replyStart)
{
    private const int MaxDepth = 2000;

    private readonly RespWriter _reply = run.Reply;

    public void Write(LuaValue value, int depth)
    {
        state.SpendOn(value);
        // A few tables that refer to each other can spell a reply of any size.
        if (_reply.Output.Length - replyStart > state.Heap.Limit) throw HeapMeter.OutOfMemory();

        if (value.IsString) _reply.Bulk(value.Bytes);
        else if (value.IsNumber) _reply.Integer(LuaNumber.ToInt64(value.Number));
        else if (value.IsBoolean && (run.SeesResp3 || value.IsTruthy)) WriteBoolean(value.IsTruthy);
        else if (!value.IsTable) _reply.Null();
        else if (depth >= MaxDepth || !LuaState.HasStackRoom) _reply.Error("ERR reached lua stack limit"u8);
        else if (value.Table.Entries.IsEmpty || !TryWriteTyped(value.Table, depth + 1)) WriteList(value.Table, depth + 1);
    }

    private void WriteBoolean(bool value)
    {
        if (run.SeesResp3) _reply.Boolean(value);
        else _reply.Integer(value);
    }

    private bool TryWriteTyped(LuaTable table, int depth)
    {
        if (table.GetField(ErrorTable.Field) is { IsString: true } error)
        {
            run.ReplyError(LuaNumber.UpToNul(error.Bytes).TrimEnd("\r\n"u8), ErrorTable.IsCounted(table));
        }
        else if (table.GetField(ReplyFields.Status) is { IsString: true } status)
        {
            _reply.Simple(LuaNumber.UpToNul(status.Bytes));
        }
        else if (table.GetField(ReplyFields.Double) is { IsNumber: true } real)
        {
            _reply.Double(real.Number);
        }
        else if (table.GetField(ReplyFields.BigNumber) is { IsString: true } big)
        {
            _reply.BigNumber([.. big.Bytes.Select(character => character is (byte)'\r' or (byte)'\n' ? (byte)' ' : character)]);
        }
        else if (table.GetField(ReplyFields.Verbatim) is { IsTable: true } verbatim
            && verbatim.Table.GetField(ReplyFields.VerbatimFormat) is { IsString: true } format
            && verbatim.Table.GetField(ReplyFields.VerbatimText) is { IsString: true } text)
        {
            ReadOnlySpan<byte> padded = [.. LuaNumber.UpToNul(format.Bytes), .. "   "u8];
            _reply.Verbatim(text.Bytes, padded[..3]);
        }
        else if (table.GetField(ReplyFields.Map) is { IsTable: true } map)
        {
            _reply.EndMap(WriteEntries(map.Table, depth, withValues: true, out int pairs), pairs);
        }
        else if (table.GetField(ReplyFields.Set) is { IsTable: true } set)
        {
            _reply.EndSet(WriteEntries(set.Table, depth, withValues: false, out int members), members);
        }
        else
        {
            return false;
        }
        return true;
    }

    private ByteChain.Position WriteEntries(LuaTable table, int depth, bool withValues, out int count)
    {
        ByteChain.Position start = _reply.BeginAggregate();
        state.Spend(table.Capacity);
        count = 0;
        for (int cursor = 0; table.Next(ref cursor, out LuaValue key, out LuaValue value); count++)
        {
            Write(key, depth);
            if (withValues) Write(value, depth);
        }
        return start;
    }

    private void WriteList(LuaTable list, int depth)
    {
        int count = list.CountFromOne();
        _reply.Array(count);
        for (int index = 1; index <= count; index++) Write(list.Get(index), depth);
    }
}
