namespace Threaded.Engine.Execution;

/// <summary>Reads typed arguments. On false, the error reply has been written: <c>error</c> if given, or else Redis's usual one.</summary>
internal static class ArgumentReading
{
    public static bool TryInteger(this ref Call call, int index, out long value, ReadOnlySpan<byte> error = default) =>
        IntegerText.TryParse(call.Args[index], out value) || call.Fail(error.IsEmpty ? Errors.NotInteger : error);

    public static bool TryInteger(this ref Call call, int index, long min, long max, out long value, ReadOnlySpan<byte> error = default)
    {
        if (!call.TryInteger(index, out value, error)) return false;
        if (value >= min && value <= max) return true;
        return error.IsEmpty ? call.Fail($"ERR value is out of range, value must between {min} and {max}") : call.Fail(error);
    }

    /// <summary>A count that may be zero.</summary>
    public static bool TryNonNegative(this ref Call call, int index, out long value) => call.TryInteger(index, 0, long.MaxValue, out value, Errors.NotPositive);

    public static bool TryDouble(this ref Call call, int index, out double value, ReadOnlySpan<byte> error = default) =>
        DoubleText.TryParse(call.Args[index], out value) || call.Fail(error.IsEmpty ? Errors.NotFloat : error);

    /// <summary>Refuses what a cluster node, with its one database, cannot do.</summary>
    public static bool RequireStandalone(this ref Call call, string what) => !call.Server.IsCluster || call.Fail($"ERR {what} is not allowed in cluster mode");

    public static bool TryDatabase(this ref Call call, int index, out int databaseIndex)
    {
        bool isInteger = call.TryInteger(index, int.MinValue, int.MaxValue, out long value);
        databaseIndex = (int)value;
        return isInteger && ((uint)databaseIndex < call.Server.Shards.DatabaseCount || call.Fail(Errors.DatabaseOutOfRange));
    }

    /// <summary>A blocking command's timeout in fractional seconds, as milliseconds. Zero means no limit.</summary>
    public static bool TryTimeoutSeconds(this ref Call call, int index, out long timeoutMs)
    {
        timeoutMs = 0;
        if (!DoubleText.TryParse(call.Args[index], out double seconds, out _)) return call.Fail("ERR timeout is not a float or out of range"u8);
        if (seconds * 1000 >= long.MaxValue) return call.Fail("ERR timeout is out of range"u8);
        return call.CheckTimeout(timeoutMs = (long)Math.Ceiling(seconds * 1000));
    }

    /// <summary>A blocking command's timeout in whole milliseconds. Zero means no limit.</summary>
    public static bool TryTimeoutMilliseconds(this ref Call call, int index, out long timeoutMs) =>
        call.TryInteger(index, out timeoutMs, "ERR timeout is not an integer or out of range"u8) && call.CheckTimeout(timeoutMs);

    private static bool CheckTimeout(this ref Call call, long timeoutMs) => timeoutMs < 0
        ? call.Fail("ERR timeout is negative"u8)
        : timeoutMs == 0 || timeoutMs <= long.MaxValue - call.NowMs || call.Fail("ERR timeout is out of range"u8);
}
