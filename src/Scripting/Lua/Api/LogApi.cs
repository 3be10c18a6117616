namespace Threaded.Scripting.Lua.Api;

/// <summary>The part of the API that a library can also use while it loads: logging and the version.</summary>
internal sealed class LogApi(ServerLog log)
{
    private const int LongestMessage = 64 * 1024;

    private static readonly LogLevel[] Levels = [LogLevel.Debug, LogLevel.Verbose, LogLevel.Notice, LogLevel.Warning];

    public bool IsMuted { get; set; }

    public void AddTo(LuaTable api)
    {
        var version = Version.Parse(ServerContext.RedisVersion);
        api.Define("log", Log);
        for (int level = 0; level < Levels.Length; level++) api.Set($"LOG_{Levels[level].ToString().ToUpperInvariant()}", level);
        api.Set("REDIS_VERSION", LuaValue.Of(ServerContext.RedisVersion));
        api.Set("REDIS_VERSION_NUM", version.Major << 16 | version.Minor << 8 | version.Build);
    }

    private int Log(NativeCall call)
    {
        if (call.Count < 2) throw ErrorTable.Raise("redis.log() requires two arguments or more.");
        if (!call[1].TryToNumber(out double number)) throw ErrorTable.Raise("First argument must be a number (log level).");
        if (!(number > -1 && number < Levels.Length)) throw ErrorTable.Raise("Invalid log level.");
        LogLevel level = Levels[(int)number];
        if (IsMuted || !log.IsEnabled(level)) return 0;

        var message = new LuaBuffer(call.Thread, stackalloc byte[LuaBuffer.ScratchLength]);
        for (int position = 2; position <= call.Count; position++)
        {
            if (!call[position].IsText) continue;
            if (position > 2) message.Append(' ');
            message.AppendText(call[position]);
        }
        log.Write(level, ByteText.Decode(message.Written[..Math.Min(message.Length, LongestMessage)]));
        call.State.Poll();
        return 0;
    }
}
