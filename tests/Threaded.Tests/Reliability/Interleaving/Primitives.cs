using System.Diagnostics.CodeAnalysis;
using System.Numerics;

namespace Threaded.Tests.Reliability.Interleaving;

// These hide the runtime's types of the same names from the code that Sources.targets copies into this namespace.

internal static class Interlocked
{
    public static T Increment<T>(ref T place) where T : INumber<T> => Add(ref place, T.One);

    public static int Decrement(ref int place) => Add(ref place, -1);

    public static T Add<T>(ref T place, T amount) where T : INumber<T> => Change(ref place, value => value + amount) + amount;

    public static long Or(ref long place, long bits) => Change(ref place, value => value | bits);

    public static T Exchange<T>(ref T place, T replacement) => Change(ref place, _ => replacement);

    public static int CompareExchange(ref int place, int replacement, int expected) => Change(ref place, value => value == expected ? replacement : value);

    public static void MemoryBarrier() => Scheduler.Step();

    private static T Change<T>(ref T place, Func<T, T> change)
    {
        Scheduler.Step();
        T before = place;
        place = change(before);
        return before;
    }
}

/// <summary>Time stands still, and every span of time is nothing: patience never runs out, and a job starves by its count of waits alone.</summary>
internal static class Stopwatch
{
    public const long Frequency = 0;

    public static long GetTimestamp() => 1;
}

/// <summary>It never times out, so a lost wake-up shows.</summary>
internal sealed class ManualResetEventSlim
{
    private bool _isSet;

    public void Set() => Volatile.Write(ref _isSet, true);

    public void Reset() => Volatile.Write(ref _isSet, false);

    public void Wait(int _) => Scheduler.Await(() => _isSet);
}

internal static class Volatile
{
    public static T Read<T>(ref T place)
    {
        Scheduler.Step();
        return place;
    }

    public static void Write<T>(ref T place, T value)
    {
        Scheduler.Step();
        place = value;
    }
}

internal readonly struct SpinWait
{
    [SuppressMessage("Performance", "CA1822", Justification = "It stands in for an instance method.")]
    public void SpinOnce(int _) => Scheduler.AwaitAnotherThread();
}

internal static class Channel
{
    public static Channel<T> CreateUnbounded<T>() => new();
}

internal sealed class Channel<T>
{
    private readonly Queue<T> _items = new();

    public Channel<T> Reader => this;

    public Channel<T> Writer => this;

    public void TryWrite(T item)
    {
        Scheduler.Step();
        _items.Enqueue(item);
    }

    public bool TryRead([MaybeNullWhen(false)] out T item)
    {
        Scheduler.Step();
        return _items.TryDequeue(out item);
    }
}

internal sealed class SemaphoreSlim(int count) : IDisposable
{
    private int _count = count;

    public void Wait()
    {
        Scheduler.Await(() => _count > 0);
        _count--;
    }

    public void Release()
    {
        Scheduler.Step();
        _count++;
    }

    public void Dispose() => Assert.Equal(0, _count);
}

internal sealed class Lock : IDisposable
{
    private bool _isHeld;

    public Lock EnterScope()
    {
        Enter();
        return this;
    }

    public void Enter()
    {
        Scheduler.Await(() => !_isHeld);
        _isHeld = true;
    }

    public void Exit() => _isHeld = false;

    public void Dispose() => Exit();
}
