namespace Threaded.Commands.Keys;

/// <summary>How an expiry time is written: EX, PX, EXAT or PXAT.</summary>
internal readonly record struct ExpiryForm(long UnitMs, bool IsAbsolute)
{
    public static readonly ExpiryForm Seconds = new(1000, false);
    public static readonly ExpiryForm Milliseconds = new(1, false);
    public static readonly ExpiryForm UnixSeconds = new(1000, true);
    public static readonly ExpiryForm UnixMilliseconds = new(1, true);

    public static ExpiryForm? Named(ReadOnlySpan<byte> option) =>
        option.Is("EX"u8) ? Seconds : option.Is("PX"u8) ? Milliseconds : option.Is("EXAT"u8) ? UnixSeconds : option.Is("PXAT"u8) ? UnixMilliseconds : null;

    /// <summary>Reads the argument as Unix milliseconds, or replies with the error.</summary>
    public bool TryRead(ref Call call, int index, bool mustBePositive, out long expiresAtMs)
    {
        expiresAtMs = 0;
        if (!call.TryInteger(index, out long amount)) return false;
        Int128 offsetMs = (Int128)amount * UnitMs;
        Int128 moment = IsAbsolute ? offsetMs : offsetMs + call.NowMs;
        if ((mustBePositive && amount <= 0) || offsetMs < long.MinValue || moment > long.MaxValue) return call.Fail(Errors.InvalidExpireTime(call.Command));
        expiresAtMs = (long)moment;
        return true;
    }
}
