using Xunit.Abstractions;

namespace Threaded.Tests.Reliability.Interleaving;

public sealed class TurnInterleavingTests(ITestOutputHelper output)
{
    /// <param name="threads">For each thread, its jobs' shards. A thread marked * sleeps for its turns; a job marked ! evicts its waiters.</param>
    [Theory]
    [InlineData("0,0 0,0", 3, 6)]
    [InlineData("0 0 0", 2, 3)]
    [InlineData("01,1 01,0", 3, 5)]
    [InlineData("01 12 02", 2, 3)]
    [InlineData("*01,0 01 1", 2, 3)]
    [InlineData("1! 01 *1", 2, 3)]
    public void No_turn_has_two_holders_and_every_job_runs_once(string threads, int quickPreemptions, int longPreemptions)
    {
        int orders = Scheduler.Explore(Effort.Pick(quickPreemptions, longPreemptions), () =>
        {
            var world = new World();
            return new([.. threads.Split(' ').Select(world.NewThread)], world.ExpectAllDone);
        });
        output.WriteLine($"{orders} orders");
        Assert.InRange(orders, 50, int.MaxValue);
    }

    [Fact]
    public void A_waiter_is_never_overtaken_by_a_job_that_asks_later()
    {
        int orders = Scheduler.Explore(Effort.Pick(2, 4), () =>
        {
            var world = new World();
            var waiter = new TestJob(world, "0", new Home());
            int overtaken = 0;
            void Greedy()
            {
                using var turns = new BlockingTurns(world.Actors);
                for (int round = 0; round < 3; round++)
                {
                    turns.Acquire(ShardSet.Of(0));
                    if (waiter.IsInMailbox) overtaken++;
                    turns.Release();
                }
            }
            return new([Greedy, () => waiter.Home.Serve([waiter])], () =>
            {
                world.ExpectAllDone();
                Assert.InRange(overtaken, 0, 1);
            });
        });
        output.WriteLine($"{orders} orders");
    }

    private sealed class World
    {
        private readonly bool[] _isInUse = new bool[3];

        public ShardActors Actors { get; } = new(3);

        public int Unfinished { get; set; }

        public static ShardSet Parse(string shards)
        {
            ShardSet set = default;
            foreach (char digit in shards.Where(char.IsDigit)) set.Add(digit - '0');
            return set;
        }

        public Action NewThread(string jobs)
        {
            string[] each = jobs.Split(',');
            var home = new Home();
            if (jobs[0] != '*') return () => home.Serve(each.Select(shards => new TestJob(this, shards, home)));
            Unfinished += each.Length;
            return () =>
            {
                using var turns = new BlockingTurns(Actors);
                foreach (string shards in each)
                {
                    turns.Acquire(Parse(shards));
                    Use(turns, Parse(shards));
                    turns.Release();
                    Unfinished--;
                }
            };
        }

        public void Use(Job job, ShardSet shards)
        {
            Assert.True(job.Held.Contains(shards) && shards.Contains(job.Held));
            foreach (int shard in shards)
            {
                Assert.False(_isInUse[shard], "A turn has two holders.");
                _isInUse[shard] = true;
            }
            Scheduler.Step();
            foreach (int shard in shards) _isInUse[shard] = false;
        }

        public void ExpectAllDone()
        {
            Assert.True(Unfinished == 0, "A job was lost or ran twice.");
            Assert.All([0, 1, 2], shard => Assert.Equal(0, Actors.ClaimantsOf(shard)));
        }
    }

    private sealed class Home : Carrier
    {
        public Queue<Job> Returned { get; } = new();

        /// <summary>Like an IO thread, it never ends.</summary>
        public void Serve(IEnumerable<Job> jobs)
        {
            foreach (Job job in jobs) Carry(job);
            while (true)
            {
                Scheduler.Await(() => Returned.Count > 0);
                Carry(Returned.Dequeue());
            }
        }
    }

    private sealed class TestJob : Job
    {
        private readonly World _world;
        private readonly string _shards;
        private bool _hasLeftMailbox;

        public TestJob(World world, string shards, Home home)
        {
            (_world, _shards, Home) = (world, shards, home);
            world.Unfinished++;
        }

        public Home Home { get; }

        public bool IsInMailbox { get; private set; }

        public override void Run(Carrier carrier)
        {
            if (!(_shards.Length == 1 && Held.IsEmpty && _world.Actors.TryTakeIdle(this, _shards[0] - '0')) && !_world.Actors.TryAcquire(this, World.Parse(_shards), carrier))
            {
                IsInMailbox = !_hasLeftMailbox;
                return;
            }
            _world.Use(this, World.Parse(_shards));
            if (_shards.EndsWith('!')) _world.Actors.EvictWaiters(this);
            _world.Actors.ReleaseAll(this, carrier);
            _world.Unfinished--;
        }

        public override void OnLeftMailbox(Carrier? carrier)
        {
            (_hasLeftMailbox, IsInMailbox) = (true, false);
            base.OnLeftMailbox(carrier);
        }

        public override void SendHome()
        {
            Scheduler.Step();
            Home.Returned.Enqueue(this);
        }
    }
}
