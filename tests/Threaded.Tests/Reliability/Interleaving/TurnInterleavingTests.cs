using Xunit.Abstractions;

namespace Threaded.Tests.Reliability.Interleaving;

public sealed class TurnInterleavingTests(ITestOutputHelper output)
{
    /// <param name="threads">Each thread's jobs, as <see cref="TurnWorld"/> reads them.</param>
    [Theory]
    [InlineData("0,0 0,0", 3, 5)]
    [InlineData("0 0 0", 2, 3)]
    [InlineData("0+0+1 1+0,0", 2, 4)]
    [InlineData("01,1 01,0", 3, 4)]
    [InlineData("01 12 02", 2, 3)]
    [InlineData("*01,0 01 1", 2, 3)]
    [InlineData("1! 01 *1", 2, 3)]
    [InlineData("W,0 0+0,R", 2, 4)]
    [InlineData("W W+1 01", 1, 3)]
    [InlineData("*W,W 0 *1", 1, 2)]
    [InlineData("1! W R", 2, 3)]
    [InlineData("1>0,0 01,1", 2, 4)]
    [InlineData("1>0 0>1 *01", 1, 2)]
    [InlineData("0>W+0>1 1+0 W", 1, 2)]
    public void No_turn_has_two_holders_and_every_job_runs_once(string threads, int quickPreemptions, int longPreemptions)
    {
        int orders = Scheduler.Explore(Effort.Pick(quickPreemptions, longPreemptions), () =>
        {
            var world = new TurnWorld();
            return new([.. threads.Split(' ').Select(world.NewThread)], world.ExpectAllDone);
        });
        output.WriteLine($"{orders} orders");
        Assert.InRange(orders, 50, int.MaxValue);
    }

    [Fact]
    public void A_waiter_is_not_overtaken_by_background_work_that_asks_again()
    {
        int orders = Scheduler.Explore(Effort.Pick(2, 4), () =>
        {
            var world = new TurnWorld();
            var waiter = new TurnWorld.TestJob(world, "0", new TurnWorld.Home(world.Actors));
            var turns = new BlockingTurns(world.Actors);
            int overtaken = 0;
            void Greedy()
            {
                bool wasWaiting = false;
                for (int round = 0; round < 3; round++)
                {
                    turns.Acquire(ShardSet.Of(0));
                    if (wasWaiting && !waiter.IsDone) overtaken++;
                    wasWaiting = world.Actors.ClaimantsOf(0) > 1;
                    turns.Release();
                }
                turns.Dispose();
            }
            return new([Greedy, () => waiter.Home.Serve([waiter])], () =>
            {
                world.ExpectAllDone();
                Assert.Equal(0, overtaken);
            });
        });
        output.WriteLine($"{orders} orders");
    }

    [Fact]
    public void A_job_whose_turns_are_never_free_together_gets_them_in_the_end()
    {
        var world = new TurnWorld();
        var home = new TurnWorld.Home(world.Actors);
        var starving = new TurnWorld.TestJob(world, "01", home);
        TurnWorld.TestJob[] rivals = [.. Enumerable.Range(0, 2).Select(_ => new TurnWorld.TestJob(new TurnWorld(), "", home) { Presence = world.Actors.Stop.Register() })];
        Assert.True(world.Actors.TryTakeIdle(rivals[0], 0));
        home.Carry(starving);

        // Each rival lets go only once the other has its turn again.
        for (int round = 0; round < 10 && !starving.IsDone; round++)
        {
            world.Actors.TryTakeIdle(rivals[1 - round % 2], 1 - round % 2);
            world.Actors.ReleaseAll(rivals[round % 2], null);
            while (home.Returned.TryDequeue(out Job? job)) home.Carry(job);
        }
        world.ExpectAllDone();
    }
}
