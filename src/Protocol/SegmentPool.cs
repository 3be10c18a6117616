namespace Threaded.Protocol;

/// <summary>Recycles segments, most recently used first so that they are warm. Each IO thread has one; any thread may use it.</summary>
internal sealed class SegmentPool(int maxIdleSegments = 512)
{
    private SpinLock _guard = new(enableThreadOwnerTracking: false);
    private Segment? _idle;
    private int _idleCount;

    /// <summary>Lifts the limit on idle segments.</summary>
    public bool KeepsAll { get; set; }

    public Segment Rent()
    {
        bool taken = false;
        _guard.Enter(ref taken);
        Segment? segment = _idle;
        if (segment is not null)
        {
            _idle = segment.Next;
            _idleCount--;
        }
        _guard.Exit(useMemoryBarrier: false);

        if (segment is null) return new Segment(this);
        segment.Next = null;
        segment.Start = segment.End = 0;
        return segment;
    }

    public void Return(Segment segment)
    {
        if (segment.GiveBack is { } giveBack)
        {
            giveBack(segment);
            return;
        }
        bool taken = false;
        _guard.Enter(ref taken);
        if (_idleCount < maxIdleSegments || KeepsAll)
        {
            segment.Next = _idle;
            _idle = segment;
            _idleCount++;
        }
        _guard.Exit(useMemoryBarrier: false);
    }
}
