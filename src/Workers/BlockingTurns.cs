using System.Diagnostics;

namespace Threaded.Workers;

/// <summary>
/// Takes turns by sleeping until they are free. It is for background threads only: a <see cref="Carrier"/> that slept could
/// be the very thread that the turn's holder is waiting to run on.
/// </summary>
internal sealed class BlockingTurns : Job, IDisposable
{
    private static readonly long PatienceTicks = Stopwatch.Frequency / 1000;

    private readonly SemaphoreSlim _leftMailbox = new(0);
    private readonly ShardActors _actors;

    public BlockingTurns(ShardActors actors) => (_actors, Presence, Sleeps) = (actors, actors.Stop.Register(), true);

    public void Acquire(in ShardSet wanted)
    {
        LetWokenJobsGoFirst();
        while (!_actors.TryAcquire(this, wanted, null)) _leftMailbox.Wait();
    }

    public void Release() => _actors.ReleaseAll(this, null);

    public override void SendHome() => _leftMailbox.Release();

    public override void Run(Carrier carrier) => throw new InvalidOperationException("Blocking turns are never carried.");

    public void Dispose()
    {
        _actors.Stop.Retire(Presence);
        _leftMailbox.Dispose();
    }

    // Background work comes in slices. Each would otherwise take the turn again before the clients that waited for the last one had woken.
    private void LetWokenJobsGoFirst()
    {
        if (LastWoken is not { } woken) return;
        LastWoken = null;
        var waiting = new SpinWait();
        for (long started = Stopwatch.GetTimestamp(); woken.IsReturning && Stopwatch.GetTimestamp() - started <= PatienceTicks;) waiting.SpinOnce(-1);
    }
}
