namespace Threaded.Persistence.Rdb;

/// <summary>The wait of <c>rdb-key-save-delay</c> and <c>key-load-delay</c>, saved up until it is long enough to sleep for.</summary>
/// <param name="isLifted">Ends the waiting of work that has begun.</param>
internal sealed class KeyDelay(int microseconds, CancellationToken cancellation, Func<bool>? isLifted = null)
{
    private const int SliceMs = 50;

    private double _owedMs;

    public bool IsOn => microseconds != 0 && isLifted?.Invoke() != true;

    public void After(long keys)
    {
        if ((_owedMs += keys * (microseconds >= 0 ? microseconds : -1.0 / microseconds) / 1000) < 1) return;
        int sleepMs = (int)Math.Min(_owedMs, int.MaxValue);
        _owedMs -= sleepMs;
        while (sleepMs > 0 && IsOn && !cancellation.WaitHandle.WaitOne(Math.Min(sleepMs, SliceMs))) sleepMs -= SliceMs;
        cancellation.ThrowIfCancellationRequested();
    }
}
