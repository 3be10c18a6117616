using System.Diagnostics;

namespace Threaded.Engine.Data;

/// <summary>Runs a sweep on the IO threads, a short stint in each pass, until it is finished or the cycle's time is used up.</summary>
/// <param name="post">Has a stint run, either on a certain thread or under a certain shard's turn.</param>
internal sealed class ExpiryHelper(ExpirySweep sweep, ExpiryTime time, Action<Action<Keyspace>> post)
{
    private static readonly long ShortestStintTicks = Stopwatch.Frequency / 5000;
    private static readonly long LongestStintTicks = Stopwatch.Frequency / 500;

    private ExpiryPlace[]? _nextPlaces;
    private bool _isRunning;
    private long _postedTicks;

    /// <summary>Replaces its work. It keeps the array. Safe from any thread.</summary>
    public void Assign(ExpiryPlace[] places)
    {
        Volatile.Write(ref _nextPlaces, places);
        if (!Interlocked.Exchange(ref _isRunning, true)) PostStint();
    }

    private void PostStint()
    {
        _postedTicks = Stopwatch.GetTimestamp();
        post(RunStint);
    }

    private void RunStint(Keyspace keyspace)
    {
        bool goesOn = false;
        try
        {
            if (Interlocked.Exchange(ref _nextPlaces, null) is { } places) sweep.Start(places);
            long started = Stopwatch.GetTimestamp();
            // A stint grows with the time that clients took since the last one, so that long passes cannot crowd expiry out.
            int share = time.SharePercent;
            long allowedTicks = Math.Clamp((started - _postedTicks) * share / (100 - share), ShortestStintTicks, LongestStintTicks);
            while (sweep.CanGoOn && Stopwatch.GetTimestamp() - started < allowedTicks) sweep.RunSlice(keyspace);
            goesOn = time.Spend(Stopwatch.GetTimestamp() - started, sweep.CanGoOn);
        }
        finally
        {
            if (goesOn) PostStint();
            else Volatile.Write(ref _isRunning, false);
        }
    }
}
