namespace Threaded.Engine.Balancing;

/// <summary>
/// Moves connections from busy threads to less busy ones. Three things keep it from thrashing: a difference must be wide and last
/// for several rounds, a move must narrow it clearly, and a connection that has moved rests for a while.
/// </summary>
internal sealed class Spreading(int threadCount)
{
    private const int RoundsRemembered = 3, RoundsOfTrend = 8;
    private const int RoundsOfRest = 30;
    private const int MaxMovesPerThread = 512;

    /// <summary>A difference counts from this part of a core, and from this part of the busier thread's load.</summary>
    private const double SmallestGap = 0.03, SmallestRelativeGap = 0.2;

    /// <summary>A connection as large as the difference would only turn it round.</summary>
    private const double LargestPartOfGap = 2.0 / 3;

    /// <summary>Less than this part of a thread's load is not worth moving, so quiet connections stay.</summary>
    private const double SmallestGain = 0.03;

    private readonly History[] _histories = [.. Enumerable.Range(0, threadCount).Select(_ => new History())];
    private readonly Dictionary<long, long> _restsUntil = [];
    private readonly List<ConnectionLoad> _candidates = [];
    private long _round;

    public void Observe(IReadOnlyList<ThreadLoad> threads)
    {
        _round++;
        for (int index = 0; index < threadCount; index++)
        {
            if (!threads[index].IsKnown) Forget(index);
            _histories[index].Add(threads[index].Load, _round);
        }
        foreach ((long clientId, long until) in _restsUntil)
        {
            if (until <= _round) _restsUntil.Remove(clientId);
        }
    }

    /// <summary>What is known of the thread's load no longer holds. It takes no part until there are enough new reports.</summary>
    public void Forget(int thread) => _histories[thread].SettlesAt = _round + 1 + RoundsRemembered;

    public void Plan(IReadOnlyList<ThreadLoad> threads, List<ConnectionMove> moves, Gathering gathering)
    {
        double mean = 0;
        foreach (History history in _histories) mean += history.Mean / threadCount;
        for (int source = 0; source < threadCount; source++)
        {
            History from = _histories[source];
            if (!from.IsSettled || from.Mean <= mean || gathering.KeepsTogether(source)) continue;
            History to = _histories[LeastBusy()];
            if (Math.Min(GapBetween(from, to), from.Trend - to.Trend) < Math.Max(SmallestGap, SmallestRelativeGap * from.Mean)) continue;
            Relieve(source, threads[source].Connections, mean, moves);
        }
    }

    /// <summary>The difference that every remembered round would have shown.</summary>
    private static double GapBetween(History from, History to) => from.Lowest - to.Highest;

    private void Relieve(int source, List<ConnectionLoad> connections, double mean, List<ConnectionMove> moves)
    {
        double remaining = 0;
        _candidates.Clear();
        foreach (ConnectionLoad connection in connections)
        {
            if (_restsUntil.ContainsKey(connection.ClientId)) continue;
            _candidates.Add(connection);
            remaining += connection.Load;
        }
        _candidates.Sort((a, b) => (b.Load, a.ClientId).CompareTo((a.Load, b.ClientId)));

        History from = _histories[source];
        double worthMoving = SmallestGain * from.Mean;
        int mostMoves = moves.Count + MaxMovesPerThread;
        foreach ((long clientId, double load) in _candidates)
        {
            if (from.Mean <= mean || remaining < worthMoving || moves.Count == mostMoves) return;
            remaining -= load;
            int target = LeastBusy();
            History to = _histories[target];
            if (load > LargestPartOfGap * GapBetween(from, to)) continue;
            moves.Add(new ConnectionMove(clientId, target));
            _restsUntil[clientId] = _round + RoundsOfRest;
            from.Shift(-load);
            to.Shift(load);
            Forget(source);
            Forget(target);
        }
    }

    private int LeastBusy()
    {
        int least = -1;
        for (int index = 0; index < threadCount; index++)
        {
            if (_histories[index].IsSettled && (least < 0 || _histories[index].Mean < _histories[least].Mean)) least = index;
        }
        return least;
    }

    /// <summary>A thread's last loads, adjusted for the moves planned in this round.</summary>
    private sealed class History
    {
        private readonly double[] _loads = new double[RoundsRemembered];
        private long _round;
        private bool _isShifted;

        public long SettlesAt { get; set; }

        /// <summary>The figures can be relied on: they are all from after the last move, or that move is this round's and is allowed for.</summary>
        public bool IsSettled => _isShifted || _round >= SettlesAt;

        public double Lowest { get; private set; }

        public double Mean { get; private set; }

        public double Highest { get; private set; }

        /// <summary>A longer average. Among many threads, some pair will differ for a few rounds by chance.</summary>
        public double Trend { get; private set; }

        public void Add(double load, long round)
        {
            Trend += (load - Trend) / RoundsOfTrend;
            _loads[round % RoundsRemembered] = load;
            (_round, _isShifted, Lowest, Mean, Highest) = (round, false, _loads.Min(), _loads.Average(), _loads.Max());
        }

        public void Shift(double load) => (_isShifted, Lowest, Mean, Highest, Trend) = (true, Lowest + load, Mean + load, Highest + load, Trend + load);
    }
}
