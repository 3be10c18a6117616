using System.Diagnostics;
using System.Runtime.CompilerServices;
using Threaded.Io.Linux;

namespace Threaded.Engine.Runtime;

/// <summary>A reading of the cheapest clock there is, for timing each command. It can only be compared with another one.</summary>
internal readonly struct Instant
{
    private const int FractionBits = 32;
    private const int CalibrationsPerSecond = 2000, ReadingsPerSample = 8;

    private static readonly long TicksPerCount = CycleCounter.IsAvailable ? Calibrate() : 1L << FractionBits;

    private readonly long _count;

    private Instant(long count) => _count = count;

    public static Instant Now
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        get => new(CycleCounter.IsAvailable ? CycleCounter.Read() : Stopwatch.GetTimestamp());
    }

    /// <summary>Measures the clock's rate now, so that the first command does not wait for that.</summary>
    public static void Prepare() => RuntimeHelpers.RunClassConstructor(typeof(Instant).TypeHandle);

    /// <summary>In <see cref="Stopwatch"/> ticks, and never negative.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public long TicksSince(Instant earlier)
    {
        long counts = Math.Max(0, _count - earlier._count);
        // In two halves, since the whole product would overflow after a few seconds.
        return (counts >> FractionBits) * TicksPerCount + (long)((uint)counts * (ulong)TicksPerCount >> FractionBits);
    }

    private static long Calibrate()
    {
        (long Ticks, long Count) first = SampleBothClocks(), last;
        do last = SampleBothClocks();
        while (last.Ticks - first.Ticks < Stopwatch.Frequency / CalibrationsPerSecond);
        return (long)((double)(last.Ticks - first.Ticks) / (last.Count - first.Count) * (1L << FractionBits));
    }

    // The closest of several pairs, since the thread can be interrupted between two readings.
    private static (long Ticks, long Count) SampleBothClocks()
    {
        (long Ticks, long Count) best = default;
        for (long narrowest = long.MaxValue, reading = 0; reading < ReadingsPerSample; reading++)
        {
            long before = Stopwatch.GetTimestamp(), count = CycleCounter.Read(), gap = Stopwatch.GetTimestamp() - before;
            if (gap < narrowest) (narrowest, best) = (gap, (before + gap / 2, count));
        }
        return best;
    }
}
