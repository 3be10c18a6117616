using BenchmarkDotNet.Attributes;
using Threaded.Workers;

namespace Threaded.Perf;

/// <summary>The cost of a turn on one thread, so without the cache-line traffic between cores.</summary>
public class MailboxBenchmarks
{
    private readonly ShardActors _actors = new(16);
    private readonly Turn _turn = new(ShardSet.Of(0));
    private readonly IdleJob _job = new();

    public MailboxBenchmarks() => _job.Presence = _actors.Stop.Register();

    [Benchmark(Baseline = true)]
    public void TakeIdleTurn()
    {
        _actors.TryTakeSole(_job, 3);
        _actors.ReleaseSole(_job, 3, null);
    }

    [Benchmark]
    public void TakeWholeServer()
    {
        _actors.TryAcquire(_job, _actors.All, null);
        _actors.ReleaseAll(_job, null);
    }

    [Benchmark]
    public void PassThroughMailbox()
    {
        _turn.TryTake(_job);
        _turn.Wait(_job);
        _turn.Release(_job);
        _turn.TryTakeWaiter(out _);
    }

    private sealed class IdleJob : Job
    {
        public override void Run(Carrier carrier) => throw new InvalidOperationException("This job only holds turns.");

        public override void SendHome() => throw new InvalidOperationException("This job only holds turns.");
    }
}
