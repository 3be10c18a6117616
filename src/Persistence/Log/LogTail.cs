using System.Runtime.CompilerServices;

namespace Threaded.Persistence.Log;

/// <summary>
/// The end of a log: its offset, the room in its last block and the lock of those who append. Every write changes all three, so they
/// share one cache line, which is then all that a writer has to fetch from the core that wrote last.
/// </summary>
internal sealed class LogTail
{
    // A nap takes a millisecond, so it must not follow from a mere interrupt on the holder's core.
    private const int TriesBeforeNapping = 2000;

    private readonly OwnCacheLine<State> _line = new();

    public LogTail(long offset) => _line.Value.Offset = offset;

    /// <summary>The offset after the last published byte.</summary>
    public long Offset
    {
        get => Volatile.Read(ref _line.Value.Offset);
        set => Volatile.Write(ref _line.Value.Offset, value);
    }

    /// <summary>For the <see cref="LogBuffer"/>'s own use.</summary>
    public ref int UsedInBlock => ref _line.Value.UsedInBlock;

    /// <summary>Not re-entrant. A waiter spins and then naps, so that unlocking is a plain store.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Lock()
    {
        if (!TryLock()) WaitAndLock();
    }

    public void Unlock() => Volatile.Write(ref _line.Value.IsLocked, 0);

    private bool TryLock() => Interlocked.Exchange(ref _line.Value.IsLocked, 1) == 0;

    private void WaitAndLock()
    {
        var waiting = new SpinWait();
        do waiting.SpinOnce(TriesBeforeNapping);
        while (!TryLock());
    }

    private struct State
    {
        public long Offset;
        public int UsedInBlock;
        public int IsLocked;
    }
}
