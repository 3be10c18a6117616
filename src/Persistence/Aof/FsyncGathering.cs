using System.Diagnostics;

namespace Threaded.Persistence.Aof;

/// <summary>
/// Puts an fsync off until the clients that the last one released are back with their next writes. Left alone, busy clients split into
/// groups that take turns, and each write waits for two fsyncs. If they do not come back in time, it tries ever more rarely.
/// </summary>
internal sealed class FsyncGathering
{
    private const int MaxRoundsToSkip = 255;

    private static readonly long MaxWaitTicks = Stopwatch.Frequency / 500;

    private readonly HashSet<Client> _awaited = [];
    private long _deadlineTicks;
    private int _roundsToSkip;
    private int _skipAfterFailure;

    /// <summary>An fsync that took <paramref name="fsyncTicks"/> has ended, and these clients are about to hear of it.</summary>
    public void Expect(HashSet<Client> clients, long fsyncTicks)
    {
        lock (_awaited)
        {
            _awaited.Clear();
            if (_roundsToSkip > 0)
            {
                _roundsToSkip--;
                return;
            }
            foreach (Client client in clients) _awaited.Add(client);
            _deadlineTicks = Stopwatch.GetTimestamp() + Math.Min(2 * fsyncTicks, MaxWaitTicks);
        }
    }

    /// <summary>The client waits for the next fsync.</summary>
    public void OnHeld(Client client)
    {
        lock (_awaited)
        {
            if (_awaited.Count == 0) return;
            _awaited.Remove(client);
            if (_awaited.Count == 0) _skipAfterFailure /= 2;
            // The waiter's own timeout counts in whole milliseconds.
            if (_awaited.Count == 0 || Stopwatch.GetTimestamp() >= _deadlineTicks) Monitor.Pulse(_awaited);
        }
    }

    /// <summary>For the bio thread, before an fsync.</summary>
    public void Wait()
    {
        lock (_awaited)
        {
            TimeSpan left = Stopwatch.GetElapsedTime(Stopwatch.GetTimestamp(), _deadlineTicks);
            if (_awaited.Count != 0 && left > TimeSpan.Zero)
            {
                Monitor.Wait(_awaited, (int)Math.Ceiling(left.TotalMilliseconds));
                if (_awaited.Count != 0) _roundsToSkip = _skipAfterFailure = Math.Min(2 * _skipAfterFailure + 1, MaxRoundsToSkip);
            }
            _awaited.Clear();
        }
    }
}
