using Threaded.Io;

namespace Threaded.Benchmark.Load;

/// <summary>The links that one thread uses for one job. Except for its tasks, it belongs to the loop's thread.</summary>
internal abstract class LinkGroup : ILinkObserver
{
    // More at once could overflow the server's accept queue, and each lost SYN costs a second.
    private const int MaxOpening = 16;

    private readonly TaskCompletionSource _connected = new();
    private readonly TaskCompletionSource _finished = new();
    private int _opened;
    private int _ready;

    /// <param name="targets">The links are dealt to them in turn.</param>
    protected LinkGroup(IoLoop loop, Target[] targets, int count)
    {
        Loop = loop;
        Links = [.. Enumerable.Range(0, count).Select(number => new ServerLink(loop, targets[number % targets.Length], this, number))];
    }

    public IoLoop Loop { get; }

    /// <summary>Ends when every link is ready, or the job has failed.</summary>
    public Task Connected => _connected.Task;

    public Task Finished => _finished.Task;

    public string? Failure { get; private set; }

    protected ServerLink[] Links { get; }

    public void Connect()
    {
        while (_opened < Math.Min(Links.Length, _ready + MaxOpening)) Links[_opened++].Open();
    }

    public virtual void OnReady(ServerLink link)
    {
        if (Connected.IsCompleted) return;
        if (++_ready == Links.Length) _connected.SetResult();
        else Connect();
    }

    public abstract void OnReplies(ServerLink link, int count, ReadOnlySpan<byte> bytes);

    public abstract void OnErrorReply(ReadOnlySpan<byte> message);

    public void OnFailed(string message)
    {
        Failure ??= message;
        Finish();
    }

    protected void Finish()
    {
        Loop.PassEnding = null;
        foreach (ServerLink link in Links) link.Close();
        _finished.TrySetResult();
        _connected.TrySetResult();
    }
}
