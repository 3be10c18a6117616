using System.Diagnostics;
using System.Numerics;

namespace Threaded.Replication.Following.Stretches;

/// <summary>Numbered tasks that can run at the same time.</summary>
internal interface ICrewWork
{
    void RunTask(int task);
}

/// <summary>
/// The link's thread and its helpers. A task belongs to whoever starts it, and the link's thread takes all that are left, so a helper that
/// gets no core delays nothing. Rounds follow each other faster than a thread wakes up, so a thread spins briefly before it sleeps.
/// </summary>
internal sealed class Crew : IDisposable
{
    private static readonly long SpinTicks = Stopwatch.Frequency / 10_000;

    private readonly OwnCacheLine<Round> _round = new();
    private readonly ManualResetEventSlim _finished = new(false, spinCount: 0);
    private readonly (Thread Thread, ManualResetEventSlim Called)[] _helpers;
    private ICrewWork? _work;
    private volatile bool _isStopped;

    /// <param name="size">Counts the calling thread.</param>
    public Crew(int size)
    {
        _helpers = [.. Enumerable.Range(1, size - 1).Select(member => (
            new Thread(() => Help(member)) { Name = $"replica-{member}", IsBackground = true }, new ManualResetEventSlim(false, spinCount: 0)))];
        foreach ((Thread thread, _) in _helpers) thread.Start();
    }

    /// <summary>How long the last <see cref="Finish"/> waited for helpers, in <see cref="Stopwatch"/> ticks.</summary>
    public long WaitedTicks { get; private set; }

    /// <summary>Offers up to 64 tasks to the helpers. <see cref="Finish"/> must follow.</summary>
    public void Start(ICrewWork work, int tasks)
    {
        _work = work;
        (_round.Value.Tasks, _round.Value.Unfinished) = (tasks, tasks);
        Interlocked.Exchange(ref _round.Value.Unclaimed, ulong.MaxValue >> (64 - tasks));
        foreach ((_, ManualResetEventSlim called) in _helpers)
        {
            if (!called.IsSet) called.Set();
        }
    }

    /// <summary>Runs the tasks that no helper has started, and waits for the others. Returns how many the helpers ran.</summary>
    public int Finish()
    {
        int ownTasks = RunTasks(member: 0);
        long started = Stopwatch.GetTimestamp();
        while (!IsFinished && Stopwatch.GetTimestamp() - started < SpinTicks) Thread.SpinWait(4);
        while (!IsFinished)
        {
            _finished.Reset();
            if (!IsFinished) _finished.Wait();
        }
        WaitedTicks = Stopwatch.GetTimestamp() - started;
        return _round.Value.Tasks - ownTasks;
    }

    public void Dispose()
    {
        _isStopped = true;
        Interlocked.MemoryBarrier();
        foreach ((Thread thread, ManualResetEventSlim called) in _helpers)
        {
            called.Set();
            thread.Join();
            called.Dispose();
        }
        _finished.Dispose();
    }

    private bool IsFinished => Volatile.Read(ref _round.Value.Unfinished) == 0;

    private bool HasTasks => Volatile.Read(ref _round.Value.Unclaimed) != 0;

    private void Help(int member)
    {
        ManualResetEventSlim called = _helpers[member - 1].Called;
        while (!_isStopped)
        {
            RunTasks(member);
            // Yielding, since the thread that it waits for may need this very core.
            for (long started = Stopwatch.GetTimestamp(); !HasTasks && Stopwatch.GetTimestamp() - started < SpinTicks;) Thread.Yield();
            if (HasTasks) continue;
            called.Reset();
            if (!HasTasks && !_isStopped) called.Wait();
        }
    }

    private int RunTasks(int member)
    {
        int count = 0;
        for (; TryClaim(member, out int task); count++)
        {
            try
            {
                _work!.RunTask(task);
            }
            catch (Exception failure)
            {
                ParallelApplier.Abort(failure);
            }
            if (Interlocked.Decrement(ref _round.Value.Unfinished) == 0 && !_finished.IsSet) _finished.Set();
        }
        return count;
    }

    // Each member starts at a place of its own, so a part stays with one thread, and its shards in one core's cache.
    private bool TryClaim(int member, out int task)
    {
        ref Round round = ref _round.Value;
        for (ulong unclaimed; (unclaimed = Volatile.Read(ref round.Unclaimed)) != 0;)
        {
            ulong preferred = unclaimed & ulong.MaxValue << member * round.Tasks / (_helpers.Length + 1);
            task = BitOperations.TrailingZeroCount(preferred != 0 ? preferred : unclaimed);
            if (Interlocked.CompareExchange(ref round.Unclaimed, unclaimed & ~(1UL << task), unclaimed) == unclaimed) return true;
        }
        task = 0;
        return false;
    }

    private struct Round
    {
        /// <summary>A bit for each task that nobody has started.</summary>
        public ulong Unclaimed;
        public int Tasks;
        public int Unfinished;
    }
}
