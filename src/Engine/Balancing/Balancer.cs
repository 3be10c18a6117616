using System.Diagnostics;

namespace Threaded.Engine.Balancing;

/// <summary>
/// Runs the rounds of balancing: takes the IO threads' reports, has the <see cref="BalancePolicy"/>'s moves made, and asks for the
/// next reports. It waits for no thread, and wakes none that is idle.
/// </summary>
internal sealed class Balancer(ServerContext server, NetworkSettings settings) : IComponent, IPeriodicTask, IInfoSource, IResettableStatistics
{
    // A little under the tick of the default hz, so that no such tick is missed.
    private const int ShortestRoundMs = 90;

    private readonly List<ConnectionMove> _moves = [];
    private volatile Rounds? _rounds;
    private long _roundStartedAtTicks;
    private long _movesAtReset;

    private long MovesMade => server.Threads.Io.Sum(thread => thread.Arrivals);

    public void Start()
    {
        IReadOnlyList<IoThread> threads = server.Threads.Io;
        if (threads.Count == 1 || !threads[0].Loop.CanMoveConnections) return;
        int[] threadIds = [.. threads.Select(thread => thread.Loop.ThreadId)];
        _roundStartedAtTicks = Stopwatch.GetTimestamp();
        _rounds = new Rounds(new BalancePolicy(threads.Count), [.. threads.Select(thread => new Reporter(thread))], new ThreadLoad[threads.Count]);
        foreach (IoThread thread in threads) thread.Meter.SwitchOn(threadIds);
    }

    public void Tick()
    {
        if (_rounds is not var (policy, reporters, reports) || Stopwatch.GetElapsedTime(_roundStartedAtTicks).TotalMilliseconds < ShortestRoundMs) return;
        for (int index = 0; index < reporters.Length; index++) reports[index] = reporters[index].Latest;
        if (settings.BalancesConnections.Value) policy.Plan(reports, _moves);
        foreach ((long clientId, int to) in _moves) server.Clients.Find(clientId)?.Session?.MoveTo(server.Threads.Io[to]);
        _moves.Clear();

        foreach (Reporter reporter in reporters) reporter.AskAgain(_roundStartedAtTicks);
        _roundStartedAtTicks = Stopwatch.GetTimestamp();
    }

    public void WriteInfo(InfoSection section, InfoWriter info)
    {
        if (section == InfoSection.Threads) info.Add("connection_moves", MovesMade - Volatile.Read(ref _movesAtReset));
    }

    public void ResetStatistics() => Volatile.Write(ref _movesAtReset, MovesMade);

    private sealed record Rounds(BalancePolicy Policy, Reporter[] Reporters, ThreadLoad[] Reports);

    /// <summary>Passes one report back and forth: it is the IO thread's from the request until it is written, and the balancer's otherwise.</summary>
    private sealed class Reporter
    {
        private readonly ThreadLoad _report = new();
        private readonly ThreadLoad _unknown = new() { IsKnown = false };
        private readonly IoThread _thread;
        private readonly Action _write;
        private volatile bool _isAwaited;
        private long _roundStartedAtTicks;

        public Reporter(IoThread thread)
        {
            _thread = thread;
            _write = () =>
            {
                thread.Meter.EndRound(_report, _roundStartedAtTicks);
                _isAwaited = false;
            };
        }

        public ThreadLoad Latest => _isAwaited ? _unknown : _report;

        public void AskAgain(long roundStartedAtTicks)
        {
            if (_isAwaited) return;
            if (_thread.Meter.IsIdle)
            {
                _report.Clear();
                return;
            }
            _roundStartedAtTicks = roundStartedAtTicks;
            _isAwaited = true;
            _thread.Loop.Post(_write);
        }
    }
}
