using System.Diagnostics.CodeAnalysis;

namespace Threaded.Tests.Reliability.Interleaving;

// These hide the runtime's types of the same names from the code that Sources.targets copies into this namespace.

internal static class Interlocked
{
    public static int Increment(ref int place) => Exchange(ref place, value => value + 1) + 1;

    public static int Decrement(ref int place) => Exchange(ref place, value => value - 1) - 1;

    public static int Exchange(ref int place, int replacement) => Exchange(ref place, _ => replacement);

    public static int CompareExchange(ref int place, int replacement, int expected) => Exchange(ref place, value => value == expected ? replacement : value);

    public static void MemoryBarrier() => Scheduler.Step();

    private static int Exchange(ref int place, Func<int, int> change)
    {
        Scheduler.Step();
        int before = place;
        place = change(before);
        return before;
    }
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
        Scheduler.Await(() => !_isHeld);
        _isHeld = true;
        return this;
    }

    public void Dispose() => _isHeld = false;
}
