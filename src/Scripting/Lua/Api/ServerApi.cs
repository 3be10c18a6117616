using Threaded.Scripting.Execution;
using Threaded.Scripting.Scripts;

namespace Threaded.Scripting.Lua.Api;

/// <summary>The redis table that a running script sees.</summary>
internal sealed class ServerApi
{
    private const string BadReplyArguments = "ERR wrong number or type of arguments";

    /// <summary>Set while a script runs, which is the only time that these functions can be reached.</summary>
    public ScriptRun? Run { get; set; }

    public LuaTable CreateTable(ScriptKind kind)
    {
        var api = new LuaTable();
        api.Define("call", call => Call(call, raises: true));
        api.Define("pcall", call => Call(call, raises: false));
        api.Define("acl_check_cmd", CheckPermission);
        api.Define("error_reply", ErrorReply);
        api.Define("status_reply", call => call.Return(call is { Count: 1 } && call[1].IsString
            ? ReplyFields.Wrap(ReplyFields.Status, call[1])
            : ErrorTable.Create(ByteText.Encode(BadReplyArguments))));
        api.Define("sha1hex", call => call.Count == 1
            ? call.Return(ByteText.Encode(ScriptCache.ShaOf(call[1].IsText ? call.Bytes(1) : [])))
            : throw ErrorTable.Raise("wrong number of arguments"));
        api.Define("setresp", SetProtocol);
        api.Define("set_repl", SetAudience);
        api.Set("REPL_NONE", (int)Audience.Nobody);
        api.Set("REPL_AOF", (int)Audience.Aof);
        api.Set("REPL_SLAVE", (int)Audience.Replicas);
        api.Set("REPL_REPLICA", (int)Audience.Replicas);
        api.Set("REPL_ALL", (int)Audience.Everyone);
        if (kind == ScriptKind.Function) return api;

        // Effects are always replicated, and the other two do what they do in Redis outside its debugger.
        api.Define("replicate_commands", call => call.Return(true));
        api.Define("breakpoint", call => call.Return(false));
        api.Define("debug", _ => 0);
        return api;
    }

    private static int ErrorReply(NativeCall call)
    {
        ReadOnlySpan<byte> text = call.Count == 1 && call[1].IsString ? call.Bytes(1) : ByteText.Encode(BadReplyArguments);
        return call.Return(ErrorTable.Create(text.StartsWith("-"u8) ? text[1..] : text));
    }

    private static int OnlyInteger(NativeCall call, string function) => call.Count == 1
        ? call[1].TryToNumber(out double number) ? (int)number : 0
        : throw ErrorTable.Raise($"redis.{function}() requires one argument.");

    /// <summary>Returns what is wrong with the arguments, if anything.</summary>
    private static string? TryBuildCommand(NativeCall call, ArgumentList words)
    {
        if (call.Count == 0) return "Please specify at least one argument for this redis lib call";
        ReadOnlySpan<LuaValue> values = call.Thread.Stack.AsSpan(call.First, call.Count);
        long length = 0;
        foreach (ref readonly LuaValue value in values)
        {
            if (!value.IsText) return "Lua redis lib command arguments must be strings or integers";
            length += value.IsString ? value.Bytes.Length : DoubleText.MaxLength;
        }
        call.State.Reserve(length);

        Span<byte> scratch = stackalloc byte[DoubleText.MaxLength];
        foreach (ref readonly LuaValue value in values)
        {
            // Unlike tostring, this keeps every digit.
            words.Add(value.IsString ? value.Bytes : DoubleText.Format(value.Number + 0.0, scratch));
        }
        return null;
    }

    private int Call(NativeCall call, bool raises)
    {
        ScriptRun run = Run!;
        ArgumentList words = run.NewCommand();
        if (TryBuildCommand(call, words) is { } problem) return raises ? throw ErrorTable.Raise(problem) : call.Return(ErrorTable.Raise(problem).Value);

        ReadOnlySpan<byte> reply = run.Call(words.View);
        bool fails = raises && reply[0] == '-';
        call.Return(call.IsResultUnused && !fails ? default : new ReplyReader(call.Thread, reply).Read());
        if (run.IsPollDue) call.State.Poll();
        return fails ? throw new LuaError(call.Thread.Pop()) : 1;
    }

    private int CheckPermission(NativeCall call)
    {
        ArgumentList words = Run!.NewCommand();
        if (TryBuildCommand(call, words) is { } problem) throw ErrorTable.Raise(problem);
        return call.Return(Run.IsPermitted(words.View) ?? throw ErrorTable.Raise("Invalid command passed to redis.acl_check_cmd()"));
    }

    private int SetProtocol(NativeCall call)
    {
        Run!.SeesResp3 = OnlyInteger(call, "setresp") is (2 or 3) and var version ? version == 3 : throw ErrorTable.Raise("RESP version must be 2 or 3.");
        return 0;
    }

    private int SetAudience(NativeCall call)
    {
        Run!.Audience = OnlyInteger(call, "set_repl") is >= 0 and <= (int)Audience.Everyone and var flags
            ? (Audience)flags
            : throw ErrorTable.Raise("Invalid replication flags. Use REPL_AOF, REPL_REPLICA, REPL_ALL or REPL_NONE.");
        return 0;
    }
}
