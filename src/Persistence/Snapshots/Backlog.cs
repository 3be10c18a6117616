namespace Threaded.Persistence.Snapshots;

/// <summary>The old values that writes have set aside and the sink has not yet taken, and the writers that wait for it to catch up.</summary>
internal sealed class Backlog
{
    public const long LimitBytes = 8 * 1024 * 1024;

    private readonly Lock _lock = new();
    private readonly List<Suspension> _waiting = [];
    private long _bytes;
    private long _peakBytes;
    private bool _isClosed;

    public long Bytes => Volatile.Read(ref _bytes);

    /// <summary>Nearly exact: two shards that raise it at once may both write it.</summary>
    public long PeakBytes => Volatile.Read(ref _peakBytes);

    public bool IsFull => Bytes >= LimitBytes;

    /// <summary>Writers wait for the sink, or soon will.</summary>
    public bool IsPressing
    {
        get
        {
            lock (_lock) return _waiting.Count > 0 || Bytes >= LimitBytes / 2;
        }
    }

    public void Add(long bytes)
    {
        long total = Interlocked.Add(ref _bytes, bytes);
        if (total > _peakBytes) _peakBytes = total;
    }

    public void Remove(long bytes)
    {
        long total = Interlocked.Add(ref _bytes, -bytes);
        if (total < LimitBytes / 2 && total + bytes >= LimitBytes / 2) WakeAll();
    }

    /// <summary>Suspends a command until the next <see cref="WakeAll"/>, unless nothing is left to wait for.</summary>
    public bool TryHold(ref Call call, bool onlyIfFull)
    {
        if (onlyIfFull && !IsFull) return false;
        lock (_lock)
        {
            // Asked again, because the wake-up for room takes this lock too.
            if (_isClosed || (onlyIfFull && !IsFull)) return false;
            _waiting.Add(new Suspension(call.Client));
            call.Suspend(_waiting[^1]);
            return true;
        }
    }

    /// <summary>Has every waiting command start again.</summary>
    public void WakeAll()
    {
        Suspension[] woken;
        lock (_lock)
        {
            woken = [.. _waiting];
            _waiting.Clear();
        }
        foreach (Suspension suspension in woken) suspension.TryRetry();
    }

    public void Close()
    {
        lock (_lock) _isClosed = true;
        WakeAll();
    }
}
