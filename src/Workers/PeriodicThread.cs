namespace Threaded.Workers;

/// <summary>A background thread that repeats one task, which says each time how many milliseconds to sleep before the next run.</summary>
internal sealed class PeriodicThread : IDisposable
{
    private readonly ManualResetEventSlim _stop = new(false, spinCount: 0);
    private readonly Thread _thread;

    public PeriodicThread(string name, Func<int> task)
    {
        _thread = new Thread(() =>
        {
            int sleepMs;
            do sleepMs = task();
            while (!_stop.Wait(sleepMs));
        })
        { Name = name, IsBackground = true };
        _thread.Start();
    }

    public void Dispose()
    {
        _stop.Set();
        _thread.Join();
        _stop.Dispose();
    }
}
