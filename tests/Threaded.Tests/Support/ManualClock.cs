namespace Threaded.Tests.Support;

/// <summary>A wall clock that moves only when told to.</summary>
internal sealed class ManualClock : TimeProvider
{
    private long _nowMs = 1_800_000_000_000;

    public long NowMs => Volatile.Read(ref _nowMs);

    public void Advance(long milliseconds) => Interlocked.Add(ref _nowMs, milliseconds);

    public override DateTimeOffset GetUtcNow() => DateTimeOffset.FromUnixTimeMilliseconds(NowMs);
}
