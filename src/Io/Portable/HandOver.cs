using DotNetty.Buffers;

namespace Threaded.Io.Portable;

internal enum ChannelEventKind
{
    Received,
    Sent,
    InputEnded,
    Broken,
}

internal readonly record struct ChannelEvent(
    SocketChannel Channel, ChannelEventKind Kind, IByteBuffer? Received = null, int SentBytes = 0, string? Failure = null);

/// <summary>Carries events from DotNetty's thread to the loop's. Each channel bounds its own share.</summary>
internal sealed class HandOver
{
    private readonly object _gate = new();
    private List<ChannelEvent> _filling = [];
    private List<ChannelEvent> _taken = [];
    private bool _signalled;

    public void Add(ChannelEvent happened)
    {
        lock (_gate)
        {
            _filling.Add(happened);
            Wake();
        }
    }

    public void Wake()
    {
        lock (_gate)
        {
            if (!_signalled) Monitor.Pulse(_gate);
            _signalled = true;
        }
    }

    /// <summary>Waits up to <paramref name="timeoutMs"/> for events or a wake-up. The list is valid until the next call.</summary>
    public List<ChannelEvent> Take(int timeoutMs)
    {
        _taken.Clear();
        lock (_gate)
        {
            if (!_signalled && timeoutMs != 0) Monitor.Wait(_gate, timeoutMs);
            _signalled = false;
            (_filling, _taken) = (_taken, _filling);
        }
        return _taken;
    }
}
