using System.Diagnostics;
using Threaded.Benchmark.Options;
using Threaded.Benchmark.Output;
using Threaded.Benchmark.Workloads;
using Threaded.Io;
using Threaded.Io.Tools;

namespace Threaded.Benchmark.Load;

/// <summary>Owns the threads, and runs one job at a time on fresh connections.</summary>
internal sealed class LoadRunner : IDisposable
{
    private static readonly TimeSpan ProgressInterval = TimeSpan.FromMilliseconds(250);

    private readonly BenchmarkOptions _options;
    private readonly ProgressLine? _progress;
    private readonly FastRandom _seeds;
    private readonly IoLoop[] _loops;

    public LoadRunner(BenchmarkOptions options, Target target, ProgressLine? progress)
    {
        (_options, Targets, _progress) = (options, [target], progress);
        _seeds = new FastRandom((ulong)options.Seed);
        try
        {
            IoBackend backend = Transports.Resolve(options.Backend, _ => { }, options.Threads);
            _loops = [.. Enumerable.Range(0, options.Threads).Select(_ => new IoLoop("load", () => Transports.Create(backend)))];
        }
        catch (NotSupportedException failure)
        {
            throw new ToolException(failure.Message);
        }
    }

    /// <summary>The server, or the primaries of a cluster.</summary>
    public Target[] Targets { get; private set; }

    /// <summary>Replaces the server with the primaries of its cluster.</summary>
    public void DiscoverCluster()
    {
        Query query = Ask("CLUSTER", "NODES");
        if (query.Error is not null || query.Lines is not [_, var nodes, ""]) throw new ToolException($"--cluster needs CLUSTER NODES: {query.Error ?? "its reply is not text"}");
        Targets = ClusterTargets.From(Targets[0], nodes);
        if (_options.Clients < Targets.Length) throw new ToolException($"-c must be at least {Targets.Length}, to reach every primary");
    }

    /// <param name="only">One of the <see cref="Targets"/>, to leave the others alone.</param>
    public TestResult Run(Workload workload, LoadPlan plan, KeyOrder order, Target? only = null)
    {
        long sequenceLength = plan.Duration is null ? plan.Requests : _options.Keyspace;
        LoadGroup[] groups = Connect(thread =>
        {
            RequestWriter requests = NewWriter(workload, order, sequenceLength * FirstClient(thread) / _options.Clients);
            return new LoadGroup(_loops[thread], only is null ? TargetsOf(thread) : [only], ClientsOf(thread), requests, workload.RepliesPerRequest, _options.KeepAlive);
        });

        TimeSpan cpuBefore = Environment.CpuUsage.TotalTime;
        DateTimeOffset startedAt = DateTimeOffset.UtcNow;
        var clock = Stopwatch.StartNew();
        foreach ((int thread, LoadGroup group) in groups.Index())
        {
            LoadPlan share = plan.Share(FirstClient(thread), ClientsOf(thread), _options.Clients, thread);
            group.Loop.Post(() => group.Begin(share, () => clock.Elapsed));
        }
        Await(groups, group => group.Finished, () =>
            _progress?.Show(workload.Title, plan, clock.Elapsed, groups.Select(group => group.Tally)));
        int cores = Math.Min(groups.Length, Environment.ProcessorCount);
        var usage = new GeneratorUsage(Environment.CpuUsage.TotalTime - cpuBefore, clock.Elapsed, cores);

        var total = new Tally();
        foreach (LoadGroup group in groups) total.Add(group.Tally);
        return new TestResult(workload.Title, plan, total, startedAt + plan.Warmup, usage);
    }

    /// <summary>Ends only by throwing.</summary>
    public void Idle(Workload? opening, Action connected)
    {
        IdleGroup[] groups = Connect(thread =>
        {
            RequestWriter? writer = opening is null ? null : NewWriter(opening, _options.KeyOrder, FirstClient(thread));
            return new IdleGroup(_loops[thread], TargetsOf(thread), ClientsOf(thread), writer);
        });
        connected();
        Await(groups, group => group.Finished);
    }

    /// <summary>Those of the settings that the server reveals.</summary>
    public IReadOnlyList<(string Name, string Value)> ReadSettings(params string[] names)
    {
        List<(string, string)> settings = [];
        foreach (string name in names)
        {
            if (Ask("CONFIG", "GET", name).Lines is ["*2" or "%1", _, _, _, var value, ""]) settings.Add((name, value));
        }
        return settings;
    }

    public void Dispose()
    {
        foreach (IoLoop loop in _loops) loop.Dispose();
    }

    private Query Ask(params string[] command)
    {
        var query = new Query(_loops[0], Targets[0], command);
        query.Loop.Post(query.Connect);
        Await([query], group => group.Finished);
        return query;
    }

    // Each thread goes on dealing where the one before it stopped.
    private Target[] TargetsOf(int thread) => [.. Enumerable.Range(FirstClient(thread), Targets.Length).Select(client => Targets[client % Targets.Length])];

    private int FirstClient(int thread) => (int)((long)_options.Clients * thread / _loops.Length);

    private int ClientsOf(int thread) => FirstClient(thread + 1) - FirstClient(thread);

    private RequestWriter NewWriter(Workload workload, KeyOrder order, long firstKey)
    {
        var random = new FastRandom(_seeds.Next());
        return new RequestWriter(workload, new KeyPicker(order, _options.Keyspace, _options.ZipfExponent, firstKey, random), random);
    }

    private T[] Connect<T>(Func<int, T> create)
        where T : LinkGroup
    {
        T[] groups = [.. Enumerable.Range(0, _loops.Length).Select(create)];
        foreach (T group in groups) group.Loop.Post(group.Connect);
        Await(groups, group => group.Connected);
        return groups;
    }

    /// <summary>Waits for a stage of every group, or throws as soon as one has failed.</summary>
    private void Await(IReadOnlyList<LinkGroup> groups, Func<LinkGroup, Task> stage, Action? showProgress = null)
    {
        while (true)
        {
            Task[] pending = [.. groups.Select(stage).Where(task => !task.IsCompleted)];
            string? failure = groups.Select(group => group.Failure).FirstOrDefault(message => message is not null);
            if (failure is not null || pending.Length == 0)
            {
                _progress?.Clear();
                if (failure is not null) throw new ToolException(failure);
                return;
            }
            if (Task.WaitAny(pending, _progress is null ? Timeout.InfiniteTimeSpan : ProgressInterval) < 0) showProgress?.Invoke();
        }
    }
}
