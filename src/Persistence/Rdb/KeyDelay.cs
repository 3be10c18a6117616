namespace Threaded.Persistence.Rdb;

/// <summary>The wait of <c>rdb-key-save-delay</c> and <c>key-load-delay</c>, saved up until it is long enough to sleep for.</summary>
internal sealed class KeyDelay(int microseconds, CancellationToken cancellation)
{
    private double _owedMs;

    public bool IsOn => microseconds != 0;

    public void After(long keys)
    {
        if ((_owedMs += keys * (microseconds >= 0 ? microseconds : -1.0 / microseconds) / 1000) < 1) return;
        int sleepMs = (int)Math.Min(_owedMs, int.MaxValue);
        _owedMs -= sleepMs;
        cancellation.WaitHandle.WaitOne(sleepMs);
        cancellation.ThrowIfCancellationRequested();
    }
}
