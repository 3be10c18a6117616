using System.Runtime.CompilerServices;

namespace Threaded.Engine.Data;

/// <summary>Stamps records as they are used, in seconds that wrap at 24 bits, so that idle time can be told.</summary>
internal sealed class AccessClock
{
    private readonly TimeProvider _clock;
    private uint _seconds;

    public AccessClock(TimeProvider clock)
    {
        _clock = clock;
        Refresh();
    }

    /// <summary>Housekeeping calls it, so that stamping never reads the system clock.</summary>
    public void Refresh() => _seconds = (uint)_clock.GetUtcNow().ToUnixTimeSeconds() & Record.MaxAccessStamp;

    public void StampNew(Record record) => record.AccessStamp = _seconds;

    // Writing only on a change keeps a hot key's cache line shared between the cores that read it.
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void StampUse(Record record)
    {
        if (record.AccessStamp != _seconds) record.AccessStamp = _seconds;
    }

    public long IdleSeconds(Record record) => (_seconds - record.AccessStamp) & Record.MaxAccessStamp;

    public void SetIdleSeconds(Record record, long seconds) =>
        record.AccessStamp = (_seconds - (uint)Math.Min(seconds, Record.MaxAccessStamp)) & Record.MaxAccessStamp;
}
