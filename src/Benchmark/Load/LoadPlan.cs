namespace Threaded.Benchmark.Load;

/// <summary>How much to send, and when.</summary>
/// <param name="Requests">How many to measure, unless there is a <see cref="Duration"/>.</param>
/// <param name="Pipeline">The most that one connection has in flight.</param>
internal sealed record LoadPlan(long Requests, int Pipeline)
{
    public TimeSpan? Duration { get; init; }

    public TimeSpan Warmup { get; init; }

    /// <summary>Requests a second, for an open loop.</summary>
    public double? Rate { get; init; }

    /// <summary>When the first request is due, in an open loop.</summary>
    public TimeSpan Phase { get; init; }

    /// <summary>The part of the thread that has <paramref name="count"/> of the connections, from <paramref name="first"/> on.</summary>
    public LoadPlan Share(int first, int count, int connections, int thread) => this with
    {
        Requests = Requests * (first + count) / connections - Requests * first / connections,
        Rate = Rate * count / connections,
        // Threads take turns, so that together they send an even stream and not bursts.
        Phase = TimeSpan.FromSeconds(thread / Rate ?? 0),
    };
}
