using System.Runtime.CompilerServices;
using Threaded.Engine.Eviction;

namespace Threaded.Engine.Data;

/// <summary>
/// Stamps records as they are used. A stamp is a time in seconds that wraps at 24 bits or, under an LFU policy, 16 bits of minutes
/// above an 8-bit counter that grows with the logarithm of the uses and decays while the key is idle.
/// </summary>
internal sealed class AccessClock
{
    /// <summary>A new key's counter, high enough that it gets a chance to be used before it is evicted.</summary>
    private const uint NewFrequency = 5;

    private readonly TimeProvider _clock;
    private readonly MemorySettings _settings;
    private uint _seconds;
    private uint _minutes;

    public AccessClock(TimeProvider clock, MemorySettings settings)
    {
        _clock = clock;
        _settings = settings;
        CountsFrequency = settings.IsLfu;
        settings.Policy.OnChange(() => CountsFrequency = settings.IsLfu);
        Refresh();
    }

    public bool CountsFrequency { get; private set; }

    /// <summary>Whether the eviction policy goes by the stamps, which makes them worth saving.</summary>
    public bool DecidesEviction => CountsFrequency || _settings.IsLru;

    public uint Seconds => _seconds;

    /// <summary>Housekeeping calls it, so that stamping never reads the system clock.</summary>
    public void Refresh()
    {
        long seconds = _clock.GetUtcNow().ToUnixTimeSeconds();
        _minutes = (ushort)(seconds / 60);
        _seconds = (uint)seconds & Record.MaxAccessStamp;
    }

    public void StampNew(Record record) => record.AccessStamp = CountsFrequency ? _minutes << 8 | NewFrequency : _seconds;

    // Writing only on a change keeps a hot key's cache line shared between the cores that read it.
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void StampUse(Record record)
    {
        uint stamp = CountsFrequency ? AfterOneMoreUse(record) : _seconds;
        if (record.AccessStamp != stamp) record.AccessStamp = stamp;
    }

    public long IdleSeconds(Record record) => CountsFrequency ? IdleMinutes(record) * 60L : (_seconds - record.AccessStamp) & Record.MaxAccessStamp;

    public int Frequency(Record record)
    {
        int idleMinutes = IdleMinutes(record), period = _settings.LfuDecayMinutes.Value;
        return Math.Max(0, (byte)record.AccessStamp - (idleMinutes == 0 || period == 0 ? 0 : idleMinutes / period));
    }

    /// <summary>Does nothing under an LFU policy.</summary>
    public void SetIdleSeconds(Record record, long seconds)
    {
        if (!CountsFrequency) record.AccessStamp = (_seconds - (uint)Math.Min(seconds, Record.MaxAccessStamp)) & Record.MaxAccessStamp;
    }

    /// <summary>Does nothing except under an LFU policy.</summary>
    public void SetFrequency(Record record, byte frequency)
    {
        if (CountsFrequency) record.AccessStamp = _minutes << 8 | frequency;
    }

    private ushort IdleMinutes(Record record) => (ushort)(_minutes - (record.AccessStamp >> 8));

    [MethodImpl(MethodImplOptions.NoInlining)]
    private uint AfterOneMoreUse(Record record)
    {
        uint frequency = (uint)Frequency(record);
        double odds = (frequency - (double)NewFrequency) * _settings.LfuLogFactor.Value + 1;
        if (frequency < byte.MaxValue && (odds <= 1 || Random.Shared.NextDouble() * odds < 1)) frequency++;
        return _minutes << 8 | frequency;
    }
}
