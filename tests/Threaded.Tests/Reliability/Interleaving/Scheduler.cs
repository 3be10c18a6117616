namespace Threaded.Tests.Reliability.Interleaving;

/// <summary>
/// Runs a few threads one at a time, and tries every order of their steps in which a thread that could go on is interrupted at most
/// a given number of times. Memory is sequentially consistent here, so a missing barrier goes unseen.
/// </summary>
[System.Diagnostics.CodeAnalysis.SuppressMessage("Design", "CA1001", Justification = "A semaphore whose wait handle is never asked for holds nothing to dispose.")]
internal sealed class Scheduler
{
    public const int Spins = 1;

    private const int MaxSteps = 10_000;

    [ThreadStatic]
    private static Strand? _current;

    // The way through the tree of choices: what earlier runs have fixed, and then always the first option.
    private readonly List<(int Taken, int Options)> _choices = [];
    private readonly System.Threading.SemaphoreSlim _runEnded = new(0);
    private Strand[] _strands = [];
    private Exception? _failure;
    private int _depth;
    private int _steps;
    private int _preemptionsLeft;

    /// <summary>What one run is made of: its threads, and a check for when none can go on.</summary>
    public sealed record Scenario(Action[] Threads, Action Check);

    /// <summary>Returns the number of orders tried.</summary>
    public static int Explore(int preemptions, Func<Scenario> create)
    {
        var scheduler = new Scheduler();
        int runs = 0;
        try
        {
            do
            {
                scheduler.Run(create(), preemptions);
                runs++;
            }
            while (scheduler.TryNextOrder());
        }
        finally
        {
            foreach (Strand strand in scheduler._strands) strand.Quit();
        }
        return runs;
    }

    /// <summary>A place at which another thread may run first.</summary>
    public static void Step() => Await(static () => true);

    /// <summary>For a thread that spins, and would see nothing new before another has taken a step.</summary>
    public static void AwaitAnotherThread()
    {
        if (_current?.Owner is not { } owner) return;
        int ownStep = owner._steps + 1;
        Await(() => owner._steps > ownStep);
    }

    /// <summary>Sleeps until the condition, which takes no step itself, holds. A thread that is still asleep at the end of a run is unwound.</summary>
    public static void Await(Func<bool> condition)
    {
        if (_current is not { IsUnwinding: false } strand) return;
        strand.MayRun = condition;
        Strand? next = strand.Owner.Choose(strand);
        if (next == strand) return;
        strand.Owner.HandOver(next);
        strand.Sleep();
        if (strand.IsUnwinding) throw new OperationCanceledException();
    }

    private void Run(Scenario scenario, int preemptions)
    {
        if (_strands.Length == 0) _strands = [.. scenario.Threads.Select(_ => new Strand(this))];
        (_depth, _steps, _preemptionsLeft) = (0, 0, preemptions);
        foreach ((Strand strand, Action body) in _strands.Zip(scenario.Threads)) (strand.Body, strand.MayRun, strand.IsUnwinding) = (body, static () => true, false);
        HandOver(Choose(null));
        _runEnded.Wait();
        _failure ??= Record.Exception(scenario.Check);
        foreach (Strand strand in _strands.Where(strand => strand.MayRun is not null))
        {
            strand.IsUnwinding = true;
            strand.Wake();
            _runEnded.Wait();
        }
        if (_failure is not null) throw new InvalidOperationException($"In the order {string.Concat(_choices.Select(choice => choice.Taken))}.", _failure);
    }

    private Strand? Choose(Strand? running)
    {
        if (++_steps > MaxSteps) _failure ??= new InvalidOperationException("The threads make no progress.");
        if (_failure is not null) return null;
        bool couldGoOn = running?.MayRun!() == true;
        if (couldGoOn && _preemptionsLeft == 0) return running;
        Strand[] ready = [.. _strands.Where(strand => strand.MayRun?.Invoke() == true)];
        if (ready.Length < 2) return ready.FirstOrDefault();
        if (_depth == _choices.Count) _choices.Add((0, ready.Length));
        Strand next = ready[_choices[_depth++].Taken];
        if (couldGoOn && next != running) _preemptionsLeft--;
        return next;
    }

    private void HandOver(Strand? next)
    {
        if (next is null) _runEnded.Release();
        else next.Wake();
    }

    private bool TryNextOrder()
    {
        while (_choices is [.., var (taken, options)])
        {
            _choices.RemoveAt(_choices.Count - 1);
            if (taken + 1 == options) continue;
            _choices.Add((taken + 1, options));
            return true;
        }
        return false;
    }

    private sealed class Strand
    {
        private readonly object _signal = new();
        private bool _isWoken;

        public Strand(Scheduler owner)
        {
            Owner = owner;
            new Thread(Loop) { IsBackground = true }.Start();
        }

        public Scheduler Owner { get; }

        public Action? Body { get; set; }

        /// <summary>Null once its body has ended.</summary>
        public Func<bool>? MayRun { get; set; }

        public bool IsUnwinding { get; set; }

        public void Wake()
        {
            lock (_signal)
            {
                _isWoken = true;
                Monitor.Pulse(_signal);
            }
        }

        public void Sleep()
        {
            lock (_signal)
            {
                while (!_isWoken) Monitor.Wait(_signal);
                _isWoken = false;
            }
        }

        public void Quit()
        {
            Body = null;
            Wake();
        }

        private void Loop()
        {
            _current = this;
            for (Sleep(); Body is { } body; Sleep())
            {
                Exception? failure = IsUnwinding ? null : Record.Exception(body);
                if (!IsUnwinding) Owner._failure ??= failure;
                MayRun = null;
                Owner.HandOver(IsUnwinding ? null : Owner.Choose(null));
            }
        }
    }
}
