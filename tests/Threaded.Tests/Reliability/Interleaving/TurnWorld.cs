namespace Threaded.Tests.Reliability.Interleaving;

/// <summary>
/// Three shards and the threads that use them, each use checked against all others. A job is written as what it wants: shards' digits,
/// W for the whole server or R for a report. "0>1>W" is a script that starts with shard 0, then adds shard 1, then the whole server.
/// "0+0" is a batch that keeps its turns between commands. A job that ends in ! evicts its waiters, and a thread marked * sleeps for its turns.
/// </summary>
internal sealed class TurnWorld
{
    private const int Shards = 3;

    private readonly List<Job> _users = [];
    private readonly Dictionary<Job, ShardSet> _inUse = [];
    private readonly long[] _lastStamps = new long[Shards];

    public ShardActors Actors { get; } = new(Shards);

    public int Unfinished { get; set; }

    public Action NewThread(string jobs)
    {
        string[] each = jobs.Split(',');
        var home = new Home(Actors);
        if (jobs[0] != '*') return () => home.Serve(each.Select(script => new TestJob(this, script, home)));

        Unfinished += each.Length;
        var turns = new BlockingTurns(Actors);
        return () =>
        {
            foreach (string wanted in each)
            {
                turns.Acquire(Parse(wanted));
                Use(turns, wanted, null);
                turns.Release();
                Unfinished--;
            }
            turns.Dispose();
        };
    }

    public void ExpectAllDone()
    {
        Assert.True(Unfinished == 0, "A job was lost or ran twice.");
        Assert.All(Enumerable.Range(0, Shards), shard => Assert.Equal(0, Actors.ClaimantsOf(shard)));
        Assert.True(Actors.Script.Turn is { IsFree: true, Waiters: 0 } && Actors.Stop.IsQuiet);
    }

    private static bool Conflict(ShardSet one, ShardSet other) =>
        one.Has(TurnScope.WholeServer) || other.Has(TurnScope.WholeServer) || (one.Has(TurnScope.Script) && other.Has(TurnScope.Script)) || one.Except(other).Count < one.Count;

    /// <summary>What the command needs in order to start.</summary>
    private ShardSet Parse(string command)
    {
        string start = command.Split('>')[0];
        if (start.Contains('W')) return Actors.All;
        var set = ShardSet.Of(command.Contains('>') ? TurnScope.Script : start.Contains('R') ? TurnScope.Report : TurnScope.None);
        foreach (char digit in start.Where(char.IsDigit)) set.Add(digit - '0');
        return set;
    }

    private void Use(Job job, string command, Carrier? carrier)
    {
        ShardSet wanted = Parse(command);
        Assert.True(job.Held.Contains(wanted) && wanted.Contains(job.Held));
        Begin(job, wanted);
        foreach (string step in command.Split('>').Skip(1))
        {
            wanted.Add(Parse(step));
            Assert.True(Actors.TryExtend(job, wanted, carrier, () => true));
            Begin(job, wanted);
        }
        if (command.EndsWith('!')) Actors.EvictWaiters(job);
        if (!wanted.Has(TurnScope.WholeServer)) Write(job, wanted);
        _users.Remove(job);
    }

    private void Begin(Job job, ShardSet wanted)
    {
        _users.Remove(job);
        Assert.False(_users.Exists(other => Conflict(_inUse[other], wanted)), "A turn has two holders.");
        _users.Add(job);
        _inUse[job] = wanted;
        Scheduler.Step();
    }

    private void Write(Job job, ShardSet shards)
    {
        job.Stamp++;
        foreach (int shard in shards)
        {
            Assert.True(job.Stamp > _lastStamps[shard], "A write is stamped before one that it has seen.");
            _lastStamps[shard] = job.Stamp;
        }
    }

    public sealed class Home(ShardActors actors) : Carrier(actors)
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

        protected override void RunLater(Job job) => Returned.Enqueue(job);
    }

    /// <summary>It asks for its turns in the same ways as a client's batch does.</summary>
    public sealed class TestJob : Job
    {
        private readonly TurnWorld _world;
        private readonly Queue<string> _commands;
        private bool _hasWaited;

        public TestJob(TurnWorld world, string batch, Home home)
        {
            (_world, _commands, Home) = (world, new(batch.Split('+')), home);
            world.Unfinished++;
        }

        public Home Home { get; }

        public bool IsDone => _commands.Count == 0;

        public override void Run(Carrier carrier)
        {
            ShardActors actors = _world.Actors;
            for (; _commands.TryPeek(out string? command); _commands.Dequeue())
            {
                bool isSole = !_hasWaited && command is [>= '0' and <= '9'] && ShardSet.Of(command[0] - '0').Contains(Held);
                _hasWaited = true;
                if (!(isSole && actors.TryTakeSole(this, command[0] - '0')) && !actors.TryAcquire(this, _world.Parse(command), carrier)) return;
                _hasWaited = false;
                _world.Use(this, command, carrier);
            }
            actors.ReleaseAll(this, carrier);
            _world.Unfinished--;
        }

        public override void SendHome()
        {
            Scheduler.Step();
            Home.Returned.Enqueue(this);
        }
    }
}
