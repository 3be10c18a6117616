namespace Threaded.Engine.Balancing;

/// <summary>
/// Threads that keep waking each other pay system calls on both sides, and those that write one key pass it from cache to cache.
/// Threads that are short of cores only take turns on the same one, and hold each other up whenever one is set aside with a turn in hand.
/// If their work may fit on one of them, that one becomes the host of their active connections. A gathering ends when the host runs
/// out of room or gets less done than the threads did apart, and each such failure doubles the wait before the next.
/// </summary>
internal sealed class Gathering(int threadCount)
{
    /// <summary>Wake-ups count from this many in a round, and from one in this many runs.</summary>
    private const int FewestWakeUps = 8, RunsPerWakeUp = 8;

    private const int RoundsOfMeeting = 2, RoundsOfTrouble = 3, RoundsOnTrial = 10, RoundsOfAbsence = 10;

    /// <summary>Connections that have been gathered no longer show whether they would still meet, so a gathering ends by itself.</summary>
    private const int RoundsOfLife = 300;

    /// <summary>A host that is full from the start cannot tell when its clients come to want more, so it gives way sooner.</summary>
    private const int RoundsOfLifeWhenFull = 50;

    private const int ShortestWait = 20, LongestWait = 1280;

    /// <summary>The most load to gather. One thread needs less than the sum, which includes the cost of meeting.</summary>
    private const double MostLoad = 1.3;

    /// <summary>From this sum on, the host is expected to be crowded, and is judged by its throughput alone.</summary>
    private const double FillingLoad = 0.75;

    /// <summary>Threads count as sharing one core if, in cores, they wait for at least this much and get between these two.</summary>
    private const double LeastWaitWhenShort = 0.3, LeastCpuLoadWhenShort = 0.6, MostCpuLoadWhenShort = 1.5;

    private const int FewestRuns = 8;

    private const double CrowdedLoad = 0.92;

    /// <summary>Below this load requests hardly queue, so a fall in throughput is the clients' own doing.</summary>
    private const double QueueingLoad = 0.5;

    private const double LeastThroughput = 0.9;

    private readonly int[] _roundsOfMeeting = new int[threadCount];
    private readonly int[] _groupOf = new int[threadCount];
    private readonly Host?[] _hosts = new Host?[threadCount];
    private readonly bool[] _wakesItself = new bool[threadCount];
    private UInt128 _sharingOneCore;
    private long _round;
    private long _resumesAt;
    private int _nextWait = ShortestWait;

    /// <summary>The thread's connections are better off together, and it has room for them.</summary>
    public bool KeepsTogether(int thread) => _hosts[thread] is not null || _wakesItself[thread];

    public void Plan(IReadOnlyList<ThreadLoad> threads, List<ConnectionMove> moves, Spreading spreading)
    {
        _round++;
        _sharingOneCore = FindThreadsSharingOneCore(threads);
        for (int index = 0; index < threadCount; index++)
        {
            ThreadLoad thread = threads[index];
            if (thread.IsKnown && _hosts[index] is { } host && !Lasts(host, thread)) _hosts[index] = null;
            _wakesItself[index] = _round >= _resumesAt && thread.Load < QueueingLoad && AreMany(thread.OwnWakeUps, thread);
            _roundsOfMeeting[index] = PartnersOf(index, threads) != 0 ? _roundsOfMeeting[index] + 1 : 0;
            _groupOf[index] = index;
        }
        if (_round < _resumesAt || _roundsOfMeeting.Max() < RoundsOfMeeting) return;

        for (int index = 0; index < threadCount; index++)
        {
            for (UInt128 partners = PartnersOf(index, threads); partners != 0; partners &= partners - 1)
            {
                int theirs = _groupOf[(int)UInt128.TrailingZeroCount(partners)];
                if (theirs != _groupOf[index]) _groupOf.AsSpan().Replace(theirs, _groupOf[index]);
            }
        }
        foreach (IGrouping<int, int> group in Enumerable.Range(0, threadCount).GroupBy(index => _groupOf[index]))
        {
            bool fits = group.All(index => threads[index].IsKnown)
                && (group.Sum(index => threads[index].Load) <= MostLoad || group.All(SharesOneCore));
            if (fits && group.Any(index => _roundsOfMeeting[index] >= RoundsOfMeeting)) Gather([.. group], threads, moves, spreading);
        }
    }

    private static bool AreMany(long wakeUps, ThreadLoad thread) => wakeUps >= FewestWakeUps && wakeUps * RunsPerWakeUp >= thread.Runs;

    private bool SharesOneCore(int index) => (_sharingOneCore >> index & 1) != 0;

    /// <summary>All the busy threads, if the server is short of cores and gets little more than one between them. Otherwise none.</summary>
    private static UInt128 FindThreadsSharingOneCore(IReadOnlyList<ThreadLoad> threads)
    {
        UInt128 busy = 0;
        double cpuLoad = 0, waitForCore = 0;
        for (int index = 0; index < threads.Count; index++)
        {
            if (threads[index].Runs < FewestRuns) continue;
            busy |= UInt128.One << index;
            (cpuLoad, waitForCore) = (cpuLoad + threads[index].CpuLoad, waitForCore + threads[index].WaitForCore);
        }
        return UInt128.PopCount(busy) > 1 && cpuLoad is >= LeastCpuLoadWhenShort and <= MostCpuLoadWhenShort && waitForCore >= LeastWaitWhenShort ? busy : 0;
    }

    /// <summary>The threads that this one keeps meeting. Gathering only some of them would not end the meetings.</summary>
    private UInt128 PartnersOf(int index, IReadOnlyList<ThreadLoad> threads)
    {
        ThreadLoad thread = threads[index];
        UInt128 partners = AreMany(thread.Crossings, thread) ? thread.Partners : 0;
        for (int other = 0; other < threads.Count && thread.HotSlot != ThreadLoad.NoSlot; other++)
        {
            if (other != index && threads[other].HotSlot == thread.HotSlot) partners |= UInt128.One << other;
        }
        return partners | (SharesOneCore(index) ? _sharingOneCore : 0);
    }

    private void Gather(int[] group, IReadOnlyList<ThreadLoad> threads, List<ConnectionMove> moves, Spreading spreading)
    {
        int target = group.MaxBy(index => (_hosts[index] is not null, threads[index].Load));
        // Short-lived connections cross too, but cannot be gathered.
        if (group.All(index => index == target || threads[index].Connections.Count == 0)) return;
        bool isFull = group.Sum(index => threads[index].Load) >= FillingLoad;
        // Newcomers join a gathering without giving it a new life.
        Host host = _hosts[target] ?? new Host(_round, group.Sum(index => threads[index].CommandsPerSecond), isFull);
        foreach (int index in group)
        {
            foreach ((long clientId, _) in threads[index].Connections)
            {
                host.Guests.Add(clientId);
                if (index != target) moves.Add(new ConnectionMove(clientId, target));
            }
            (_hosts[index], _roundsOfMeeting[index]) = (null, 0);
            spreading.Forget(index);
        }
        _hosts[target] = host;
    }

    private bool Lasts(Host host, ThreadLoad thread)
    {
        long age = _round - host.SinceRound;
        // The first report is from before the moves.
        if (age == 1) return true;
        bool isSlower = age <= RoundsOnTrial && thread.Load >= QueueingLoad && thread.CommandsPerSecond < LeastThroughput * host.CommandsPerSecondApart;
        bool needsHelp = thread.Load >= CrowdedLoad && !(host.IsFull && thread.CommandsPerSecond >= host.CommandsPerSecondApart);
        host.Trouble = isSlower || needsHelp ? host.Trouble + 1 : 0;
        if (host.Trouble >= RoundsOfTrouble)
        {
            (_resumesAt, _nextWait) = (_round + _nextWait, Math.Min(LongestWait, _nextWait * 2));
            return false;
        }

        double guestsLessOthers = 0;
        foreach ((long clientId, double load) in thread.Connections) guestsLessOthers += host.Guests.Contains(clientId) ? load : -load;
        host.Absence = guestsLessOthers > 0 ? 0 : host.Absence + 1;
        if (host.Absence < RoundsOfAbsence && age < (host.IsFull ? RoundsOfLifeWhenFull : RoundsOfLife)) return true;
        _nextWait = ShortestWait;
        return false;
    }

    private sealed record Host(long SinceRound, double CommandsPerSecondApart, bool IsFull)
    {
        public HashSet<long> Guests { get; } = [];

        /// <summary>The rounds in a row in which it was worse off than the threads apart might be.</summary>
        public int Trouble { get; set; }

        /// <summary>The rounds in a row in which most of its work was not the guests'.</summary>
        public int Absence { get; set; }
    }
}
