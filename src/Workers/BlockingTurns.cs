namespace Threaded.Workers;

/// <summary>
/// Takes turns by sleeping until they are free. It is for background threads only: a <see cref="Carrier"/> that slept could
/// be the very thread that the turn's holder is waiting to run on.
/// </summary>
internal sealed class BlockingTurns(ShardActors actors) : Job, IDisposable
{
    private readonly SemaphoreSlim _leftMailbox = new(0);

    public void Acquire(in ShardSet wanted)
    {
        while (!actors.TryAcquire(this, wanted, null)) _leftMailbox.Wait();
    }

    public void Release() => actors.ReleaseAll(this, null);

    public override void OnLeftMailbox(Carrier? carrier) => SendHome();

    public override void SendHome() => _leftMailbox.Release();

    public override void Run(Carrier carrier) => throw new InvalidOperationException("Blocking turns are never carried.");

    public void Dispose() => _leftMailbox.Dispose();
}
