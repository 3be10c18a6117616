namespace Threaded.Workers;

/// <summary>
/// A background thread that runs its jobs one at a time, in the order they were posted: a job starts only after every
/// earlier one has ended. The thread is created with the first job.
/// </summary>
internal sealed class BioThread(string name) : IDisposable
{
    private readonly WorkQueue<Action> _jobs = new();
    private readonly Lock _starting = new();
    private Thread? _thread;
    private int _pending;

    /// <summary>Jobs that are queued or running.</summary>
    public int Pending => Volatile.Read(ref _pending);

    /// <summary>Queues a job, which must not throw. After disposal it is dropped.</summary>
    public void Post(Action job)
    {
        lock (_starting)
        {
            Interlocked.Increment(ref _pending);
            if (!_jobs.TryAdd(job) || _thread is not null) return;
            _thread = new Thread(Run) { Name = name, IsBackground = true };
            _thread.Start();
        }
    }

    /// <summary>Finishes the queued jobs, then ends the thread.</summary>
    public void Dispose()
    {
        lock (_starting) _jobs.Close();
        _thread?.Join();
    }

    private void Run()
    {
        while (_jobs.TryTake(Timeout.Infinite, out Action? job))
        {
            job();
            Interlocked.Decrement(ref _pending);
        }
    }
}
