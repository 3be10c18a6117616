using Threaded.Engine.Balancing;

namespace Threaded.Tests.Balancing;

/// <summary>Threads and connections as mere numbers, reported to the policy with seeded noise and a round late, as a server does.</summary>
internal sealed class SimulatedServer(int threadCount, int seed, double noise = 0.15)
{
    private const double RunsPerLoad = 10_000;

    private readonly BalancePolicy _policy = new(threadCount);
    private readonly Random _random = new(seed);
    private ThreadLoad[]? _reports;

    public List<Peer> Peers { get; } = [];

    /// <summary>A thread that does not report.</summary>
    public int? Stuck { get; set; }

    /// <summary>What is left of the throughput of peers that meet, once they share a thread.</summary>
    public double ThroughputTogether { get; set; } = 1;

    /// <summary>The cores that the threads share. Each gets an even part of them, and waits for the rest of what it wants.</summary>
    public double Cores { get; set; } = double.PositiveInfinity;

    public double[] Loads => [.. Enumerable.Range(0, threadCount).Select(thread => Peers.Where(peer => peer.Thread == thread).Sum(peer => peer.Load))];

    public int ThreadsInUse => Loads.Count(load => load > 0);

    public Peer Add(int thread, double load, bool meets = false)
    {
        Peers.Add(new Peer { Thread = thread, Load = load, Meets = meets });
        return Peers[^1];
    }

    /// <summary>Returns the number of moves.</summary>
    public int Run(int rounds)
    {
        List<ConnectionMove> moves = [];
        for (int round = 0; round < rounds; round++)
        {
            int before = moves.Count;
            if (_reports is not null) _policy.Plan(_reports, moves);
            ILookup<int, (int, Peer)> active = Peers.Index().Where(entry => entry.Item.Load > 0).ToLookup(entry => entry.Item.Thread);
            int[] meetingOn = [.. Peers.Where(peer => peer is { Meets: true, Load: > 0 }).Select(peer => peer.Thread)];
            _reports = [.. Enumerable.Range(0, threadCount).Select(ReportOf)];
            ThreadLoad ReportOf(int thread) => Report(thread, [.. active[thread]], [.. meetingOn.Where(other => other != thread)]);
            foreach (ConnectionMove move in moves.Skip(before))
            {
                Assert.NotEqual(move.To, Peers[(int)move.ClientId].Thread);
                Peers[(int)move.ClientId].Thread = move.To;
            }
        }
        return moves.Count;
    }

    private ThreadLoad Report(int thread, (int Id, Peer Peer)[] own, int[] partners)
    {
        if (thread == Stuck) return new ThreadLoad { IsKnown = false };
        double demand = own.Sum(entry => entry.Peer.Load), served = Math.Min(Math.Min(1, Cores / ThreadsInUse), demand);
        double meeting = own.Where(entry => entry.Peer.Meets).Sum(entry => entry.Peer.Load);
        bool crosses = meeting > 0 && partners.Length > 0;
        var report = new ThreadLoad
        {
            Load = Math.Min(1, Blur(demand)),
            CpuLoad = served,
            WaitForCore = Math.Min(1, demand) - served,
            Runs = (long)(served * RunsPerLoad),
            CommandsPerSecond = served * RunsPerLoad * (meeting > 0 && !crosses ? ThroughputTogether : 1),
            Crossings = crosses ? (long)(meeting * RunsPerLoad / 2) : 0,
            Partners = crosses ? partners.Aggregate(UInt128.Zero, (bits, other) => bits | UInt128.One << other) : 0,
        };
        report.Connections.AddRange(own.Select(entry => new ConnectionLoad(entry.Id, Blur(report.Load * entry.Peer.Load / demand))));
        return report;
    }

    private double Blur(double value) => value * (1 + noise * (2 * _random.NextDouble() - 1));

    public sealed class Peer
    {
        public int Thread { get; set; }

        public double Load { get; set; }

        /// <summary>It uses the hot key, and so meets the others that do whenever they are on different threads.</summary>
        public bool Meets { get; set; }
    }
}
