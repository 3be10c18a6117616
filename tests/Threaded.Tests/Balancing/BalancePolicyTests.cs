namespace Threaded.Tests.Balancing;

public sealed class BalancePolicyTests
{
    public static TheoryData<int> Seeds => [1, 2, 3, 4, 5];

    [Theory]
    [MemberData(nameof(Seeds))]
    public void Eight_busy_connections_on_two_of_four_threads_are_evened_out_in_four_moves(int seed)
    {
        var server = new SimulatedServer(4, seed);
        for (int index = 0; index < 16; index++) server.Add(index % 4, index % 2 == 0 ? 0.1 : 0);

        Assert.Equal(4, server.Run(1000));

        Assert.All(server.Loads, load => Assert.Equal(0.2, load, 3));
    }

    [Theory]
    [MemberData(nameof(Seeds))]
    public void Any_mix_becomes_about_even_and_then_all_but_stands_still(int seed)
    {
        var random = new Random(seed);
        int threads = random.Next(2, 25);
        var server = new SimulatedServer(threads, seed);
        for (int index = 0; index < threads * 20; index++) server.Add(random.Next((threads + 1) / 2), 0.05 * random.NextDouble());

        server.Run(100);

        Assert.InRange(server.Loads.Max(), 0, 1.35 * server.Loads.Average());
        Assert.InRange(server.Run(500), 0, server.Peers.Count / 10);
    }

    [Theory]
    [MemberData(nameof(Seeds))]
    public void Connections_follow_the_load_when_it_shifts(int seed)
    {
        var server = new SimulatedServer(2, seed);
        for (int index = 0; index < 8; index++) server.Add(index % 2, 0.1);
        Assert.Equal(0, server.Run(100));

        foreach (SimulatedServer.Peer peer in server.Peers.Where(peer => peer.Thread == 1)) peer.Load = 0;

        Assert.Equal(2, server.Run(100));
        Assert.Equal(server.Loads[0], server.Loads[1], 3);
    }

    [Theory]
    [MemberData(nameof(Seeds))]
    public void What_cannot_be_made_even_is_not_passed_back_and_forth(int seed)
    {
        var server = new SimulatedServer(2, seed);
        for (int index = 0; index < 3; index++) server.Add(index % 2, 0.3);
        Assert.Equal(0, server.Run(1000));
    }

    [Fact]
    public void A_quiet_connection_stays_beside_a_busy_one_and_so_do_those_of_a_quiet_server()
    {
        var server = new SimulatedServer(4, seed: 1);
        server.Add(0, 0.9);
        server.Add(0, 0.002);
        for (int index = 0; index < 10; index++) server.Add(1, 0.002);
        Assert.Equal(0, server.Run(200));
        server.Peers[0].Load = 0;
        Assert.Equal(0, server.Run(200));
    }

    [Fact]
    public void Short_bursts_move_nothing()
    {
        var server = new SimulatedServer(2, seed: 1);
        SimulatedServer.Peer[] peers = [server.Add(0, 0), server.Add(0, 0)];
        for (int round = 0; round < 300; round++)
        {
            foreach (SimulatedServer.Peer peer in peers) peer.Load = round % 3 == 0 ? 0 : 0.4;
            Assert.Equal(0, server.Run(1));
        }
    }

    [Fact]
    public void A_connection_rests_between_moves_even_if_load_chases_it()
    {
        var server = new SimulatedServer(2, seed: 1);
        SimulatedServer.Peer chased = server.Add(0, 0.2);
        SimulatedServer.Peer[] chasers = [server.Add(0, 0), server.Add(1, 0)];
        int moves = 0;
        for (int round = 0; round < 300; round++)
        {
            foreach (SimulatedServer.Peer chaser in chasers) chaser.Load = chaser.Thread == chased.Thread ? 0.7 : 0;
            moves += server.Run(1);
        }
        Assert.InRange(moves, 1, 10);
    }

    [Fact]
    public void A_thread_that_does_not_report_is_given_nothing()
    {
        var server = new SimulatedServer(3, seed: 1) { Stuck = 1 };
        for (int index = 0; index < 6; index++) server.Add(0, 0.1);
        server.Run(100);
        Assert.Equal(0, server.Loads[1]);
        Assert.Equal(2, server.ThreadsInUse);

        server.Stuck = null;
        server.Run(100);
        Assert.Equal(3, server.ThreadsInUse);
    }

    [Theory]
    [MemberData(nameof(Seeds))]
    public void Connections_that_meet_are_gathered_while_there_is_room_and_spread_when_there_is_none(int seed)
    {
        var server = new SimulatedServer(4, seed, noise: 0.05);
        for (int index = 0; index < 12; index++) server.Add(index % 4, 0.04, meets: true);

        server.Run(15);
        Assert.Equal(1, server.ThreadsInUse);
        Assert.Equal(0, server.Run(250));

        foreach (SimulatedServer.Peer peer in server.Peers) peer.Load = 0.2;
        server.Run(6);
        Assert.InRange(server.ThreadsInUse, 3, 4);
        server.Run(100);
        Assert.Equal(0, server.Run(1000));
        Assert.Equal(4, server.ThreadsInUse);
    }

    [Theory]
    [MemberData(nameof(Seeds))]
    public void A_hot_key_that_keeps_many_threads_busy_is_left_to_them(int seed)
    {
        var server = new SimulatedServer(16, seed);
        for (int index = 0; index < 64; index++) server.Add(index % 16, 0.15, meets: true);
        Assert.Equal(0, server.Run(300));
    }

    [Theory]
    [MemberData(nameof(Seeds))]
    public void A_gathering_that_costs_throughput_is_undone_and_tried_ever_more_seldom(int seed)
    {
        var server = new SimulatedServer(2, seed, noise: 0.05) { ThroughputTogether = 0.8 };
        for (int index = 0; index < 8; index++) server.Add(index % 2, 0.09, meets: true);
        Assert.InRange(RoundsTogether(server, 5000), 1, 50);
    }

    [Theory]
    [InlineData(1.4, 800, 1000)]
    [InlineData(1.0, 1, 30)]
    public void A_full_thread_keeps_a_gathering_only_if_it_does_more_than_the_threads_did_apart(double throughputTogether, int fewestRounds, int mostRounds)
    {
        var server = new SimulatedServer(2, seed: 1, noise: 0.05) { ThroughputTogether = throughputTogether };
        for (int index = 0; index < 8; index++) server.Add(index % 2, 0.135, meets: true);
        Assert.InRange(RoundsTogether(server, 1000), fewestRounds, mostRounds);
    }

    [Theory]
    [InlineData(1, 800, 1000)]
    [InlineData(1.3, 1, 30)]
    [InlineData(2, 0, 0)]
    public void Threads_that_are_short_of_cores_gather_only_if_one_does_as_much(double cores, int fewestRounds, int mostRounds)
    {
        var server = new SimulatedServer(4, seed: 1, noise: 0.05) { Cores = cores };
        for (int index = 0; index < 16; index++) server.Add(index % 4, 0.2);
        Assert.InRange(RoundsTogether(server, 1000), fewestRounds, mostRounds);
    }

    [Fact]
    public void A_gathering_ends_when_its_connections_have_gone_or_no_longer_meet()
    {
        var server = new SimulatedServer(2, seed: 1);
        SimulatedServer.Peer[] guests = [server.Add(0, 0.2, meets: true), server.Add(1, 0.2, meets: true)];
        server.Run(10);
        Assert.Equal(1, server.ThreadsInUse);
        foreach (SimulatedServer.Peer guest in guests) guest.Meets = false;
        server.Run(310);
        Assert.Equal(2, server.ThreadsInUse);

        foreach (SimulatedServer.Peer guest in guests) guest.Meets = true;
        server.Run(10);
        Assert.Equal(1, server.ThreadsInUse);
        foreach (SimulatedServer.Peer guest in guests)
        {
            guest.Load = 0;
            server.Add(guest.Thread, 0.2);
        }
        server.Run(20);
        Assert.Equal(2, server.ThreadsInUse);
    }

    private static int RoundsTogether(SimulatedServer server, int rounds) => Enumerable.Range(0, rounds).Count(_ =>
    {
        server.Run(1);
        return server.ThreadsInUse == 1;
    });
}
