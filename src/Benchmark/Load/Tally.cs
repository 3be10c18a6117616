using HdrHistogram;
using Threaded.Protocol;

namespace Threaded.Benchmark.Load;

/// <summary>The requests that started in one <see cref="Tally.TimelineStep"/>.</summary>
internal readonly record struct TimelineSlot(long Requests, long MaxLatencyTicks)
{
    public TimelineSlot Plus(TimelineSlot other) => new(Requests + other.Requests, Math.Max(MaxLatencyTicks, other.MaxLatencyTicks));
}

/// <summary>What one thread, or all of them, measured. Times are <see cref="TimeSpan"/> ticks.</summary>
internal sealed class Tally
{
    public const long TimelineStep = 100 * TimeSpan.TicksPerMillisecond;

    private const long LongestLatency = TimeSpan.TicksPerDay;
    private const int MaxTimelineSlots = (int)(TimeSpan.TicksPerHour / TimelineStep);
    private const int MaxErrorMessages = 8, MaxErrorBytes = 256;

    private readonly List<TimelineSlot> _timeline = [];
    private readonly Dictionary<string, long> _errorMessages = [];

    public LongHistogram Latencies { get; } = new(LongestLatency, numberOfSignificantValueDigits: 3);

    public long Requests { get; private set; }

    public long WarmupRequests { get; set; }

    /// <summary>Requests that this program sent over a millisecond late, although a connection was free.</summary>
    public long LateRequests { get; set; }

    public long Errors { get; private set; }

    public double TotalLatency { get; private set; }

    public long MinLatency { get; private set; } = long.MaxValue;

    public long MaxLatency { get; private set; }

    /// <summary>Counted from the end of the warm-up, as is <see cref="LastReplyAt"/>.</summary>
    public long FirstStartAt { get; private set; } = long.MaxValue;

    public long LastReplyAt { get; private set; }

    public IReadOnlyList<TimelineSlot> Timeline => _timeline;

    /// <summary>The first few different messages, with their counts.</summary>
    public IReadOnlyDictionary<string, long> ErrorMessages => _errorMessages;

    public void Record(long startedAt, long answeredAt, int count)
    {
        long latency = answeredAt - startedAt;
        Latencies.RecordValueWithCount(Math.Min(latency, LongestLatency), count);
        Requests += count;
        TotalLatency += (double)latency * count;
        MinLatency = Math.Min(MinLatency, latency);
        MaxLatency = Math.Max(MaxLatency, latency);
        FirstStartAt = Math.Min(FirstStartAt, startedAt);
        LastReplyAt = answeredAt;
        AddToTimeline(startedAt / TimelineStep, new TimelineSlot(count, latency));
    }

    public void RecordError(ReadOnlySpan<byte> message)
    {
        Errors++;
        CountMessage(ByteText.Decode(message[..Math.Min(message.Length, MaxErrorBytes)]), 1);
    }

    public void Add(Tally other)
    {
        Latencies.Add(other.Latencies);
        Requests += other.Requests;
        WarmupRequests += other.WarmupRequests;
        LateRequests += other.LateRequests;
        Errors += other.Errors;
        TotalLatency += other.TotalLatency;
        MinLatency = Math.Min(MinLatency, other.MinLatency);
        MaxLatency = Math.Max(MaxLatency, other.MaxLatency);
        FirstStartAt = Math.Min(FirstStartAt, other.FirstStartAt);
        LastReplyAt = Math.Max(LastReplyAt, other.LastReplyAt);
        for (int slot = 0; slot < other._timeline.Count; slot++) AddToTimeline(slot, other._timeline[slot]);
        foreach ((string message, long count) in other._errorMessages) CountMessage(message, count);
    }

    private void CountMessage(string message, long count)
    {
        if (_errorMessages.TryGetValue(message, out long before) || _errorMessages.Count < MaxErrorMessages)
            _errorMessages[message] = before + count;
    }

    private void AddToTimeline(long slot, TimelineSlot more)
    {
        if (slot >= MaxTimelineSlots) return;
        while (_timeline.Count <= slot) _timeline.Add(default);
        _timeline[(int)slot] = _timeline[(int)slot].Plus(more);
    }
}
