namespace Threaded.Benchmark.Load;

/// <summary>
/// Decides when one thread's requests go out and on which lane (connection), and times them. It knows no sockets.
/// <para>
/// In a closed loop a lane sends a full pipeline whenever it is empty. In an open loop request k is due at k / rate, goes out
/// on any lane with room, and is timed from when it was due, so that waiting behind a stalled server counts in full.
/// </para>
/// </summary>
internal sealed class Dispatcher
{
    private const long LateAfter = TimeSpan.TicksPerMillisecond;

    private readonly LoadPlan _plan;
    private readonly Tally _tally;
    private readonly Func<TimeSpan> _clock;
    private readonly Action<int, int> _send;
    private readonly Lane[] _lanes;
    private readonly Queue<Lane> _withRoom;
    private long _scheduled;
    private long _measuredSent;
    private long _inFlight;
    private long _roomSince = long.MinValue;
    private bool _allSent;

    /// <summary>The last stretch in which a request was due and a lane had room, but this thread was not running.</summary>
    private (long From, long Until) _absence;

    /// <param name="clock">The time since the test began.</param>
    /// <param name="send">Given a lane's number and a count, sends that many requests on it.</param>
    public Dispatcher(LoadPlan plan, int lanes, Tally tally, Func<TimeSpan> clock, Action<int, int> send)
    {
        (_plan, _tally, _clock, _send) = (plan, tally, clock, send);
        _lanes = [.. Enumerable.Range(0, lanes).Select(number => new Lane(number))];
        _withRoom = new Queue<Lane>(_lanes);
        _allSent = IsPastEnd(plan.Rate is null ? long.MinValue : DueAt(0));
    }

    public bool IsFinished => _allSent && _inFlight == 0;

    /// <summary>Negative during the warm-up.</summary>
    private long Now => (_clock() - _plan.Warmup).Ticks;

    /// <summary>Sends what it can. Returns the time until it should be called again, or null if only a reply can change anything.</summary>
    public TimeSpan? Dispatch()
    {
        if (_plan.Rate is not null) return DispatchDue();
        while (!_allSent && _withRoom.TryDequeue(out Lane? lane)) SendPipeline(lane);
        return null;
    }

    /// <summary>The oldest <paramref name="count"/> requests of a lane have been answered.</summary>
    public void OnAnswered(int laneNumber, int count)
    {
        Lane lane = _lanes[laneNumber];
        long now = Now;
        bool wasFull = lane.InFlight == _plan.Pipeline;
        lane.InFlight -= count;
        _inFlight -= count;
        while (count > 0)
        {
            if (lane.Oldest.Count == 0) lane.Oldest = lane.Younger.Dequeue();
            int answered = Math.Min(count, lane.Oldest.Count);
            if (lane.Oldest.StartedAt < 0) _tally.WarmupRequests += answered;
            else _tally.Record(lane.Oldest.StartedAt, now, answered);
            lane.Oldest.Count -= answered;
            count -= answered;
        }

        if (!(_plan.Rate is null ? lane.InFlight == 0 : wasFull)) return;
        if (_withRoom.Count == 0) _roomSince = now;
        _withRoom.Enqueue(lane);
    }

    private void SendPipeline(Lane lane)
    {
        long now = Now;
        // A thread that was held up past the end still measures something.
        if (_allSent = _measuredSent > 0 && IsPastEnd(now)) return;
        int count = now < 0 || _plan.Duration is not null ? _plan.Pipeline : (int)Math.Min(_plan.Pipeline, _plan.Requests - _measuredSent);
        Track(lane, now, count);
        _send(lane.Number, count);
        _allSent = IsPastEnd(now);
    }

    private TimeSpan? DispatchDue()
    {
        long now = Now, due = DueAt(_scheduled);
        long couldSendAt = Math.Max(due, _roomSince);
        if (_withRoom.Count > 0 && now - couldSendAt > LateAfter) _absence = (couldSendAt, now);
        while (!_allSent && due <= now && _withRoom.TryDequeue(out Lane? lane))
        {
            int count = 0;
            for (; !_allSent && due <= now && lane.InFlight < _plan.Pipeline; count++)
            {
                if (due >= Math.Max(0, _absence.From) && due < _absence.Until - LateAfter) _tally.LateRequests++;
                Track(lane, due, 1);
                due = DueAt(++_scheduled);
                _allSent = IsPastEnd(due);
            }
            if (lane.InFlight < _plan.Pipeline) _withRoom.Enqueue(lane);
            _send(lane.Number, count);
        }
        return _allSent || _withRoom.Count == 0 ? null : new TimeSpan(due - now);
    }

    private long DueAt(long request)
    {
        // The schedule is laid out so that a request falls on the end of the warm-up.
        long warmupRequests = (long)(_plan.Warmup.TotalSeconds * _plan.Rate!.Value);
        return _plan.Phase.Ticks + (long)Math.Floor((request - warmupRequests) * (double)TimeSpan.TicksPerSecond / _plan.Rate.Value);
    }

    private bool IsPastEnd(long time) => _plan.Duration is { } duration ? time >= duration.Ticks : _measuredSent == _plan.Requests;

    private void Track(Lane lane, long startedAt, int count)
    {
        lane.Younger.Enqueue((startedAt, count));
        lane.InFlight += count;
        _inFlight += count;
        if (startedAt >= 0) _measuredSent += count;
    }

    private sealed class Lane(int number)
    {
        public readonly int Number = number;
        public readonly Queue<(long StartedAt, int Count)> Younger = new(1);
        public (long StartedAt, int Count) Oldest;
        public int InFlight;
    }
}
