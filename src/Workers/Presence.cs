using System.Runtime.CompilerServices;

namespace Threaded.Workers;

/// <summary>
/// Shows whether one thread is among the shards. Only that thread writes it, so it costs no traffic between cores until someone
/// stops the server. It is a count, because a long script lets other jobs run inside it.
/// </summary>
/// <param name="number">Small, and no other living thread of the server has it.</param>
internal sealed class Presence(int number)
{
    private readonly OwnCacheLine<int> _jobs = new();

    public int Number => number;

    public SpinPolicy Spinning { get; } = new();

    public bool IsInside => Volatile.Read(ref _jobs.Value) != 0;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Enter() => Interlocked.Increment(ref _jobs.Value);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Leave() => Interlocked.Decrement(ref _jobs.Value);
}
