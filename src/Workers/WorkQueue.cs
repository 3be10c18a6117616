using System.Diagnostics.CodeAnalysis;
using System.Threading.Channels;

namespace Threaded.Workers;

/// <summary>A channel that dedicated threads read, sleeping while it is empty, with no help from the thread pool.</summary>
[SuppressMessage("Design", "CA1001", Justification = "A SemaphoreSlim whose wait handle is never asked for holds nothing to dispose.")]
internal sealed class WorkQueue<T> where T : class
{
    private readonly Channel<T> _items = Channel.CreateUnbounded<T>();
    private readonly SemaphoreSlim _available = new(0);

    /// <summary>False once the queue is closed.</summary>
    public bool TryAdd(T item)
    {
        if (!_items.Writer.TryWrite(item)) return false;
        _available.Release();
        return true;
    }

    /// <summary>False on a timeout, or when the queue is closed and empty.</summary>
    public bool TryTake(int timeoutMs, [NotNullWhen(true)] out T? item)
    {
        item = null;
        if (!_available.Wait(timeoutMs)) return false;
        if (_items.Reader.TryRead(out item)) return true;
        // That was the closing signal, which the next reader needs too.
        _available.Release();
        return false;
    }

    /// <summary>Refuses new items. Readers still get the queued ones.</summary>
    public void Close()
    {
        if (_items.Writer.TryComplete()) _available.Release();
    }
}
