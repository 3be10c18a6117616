using System.Diagnostics;
using System.Text;
using Threaded.Io;

namespace Threaded.InProcess;

/// <summary>Plays one IO thread's clients without sockets: checks each connection's replies, then gives it its next pipeline.</summary>
internal sealed class MemoryTransport : ITransport
{
    private readonly SemaphoreSlim _woken = new(0);
    private readonly List<Link> _links = [];
    private readonly Queue<Link> _withOutput = new();
    private Feeding? _feeding;
    private int _nextPipeline;
    private volatile InvalidDataException? _failure;

    /// <summary>The first thing that the server did wrong. Safe from any thread.</summary>
    public InvalidDataException? Failure => _failure;

    /// <summary>On the loop's thread: keeps every connection busy until a limit is reached, and then reports the pipelines answered.</summary>
    public void Feed(Workload workload, long maxPipelines, long untilTicks, TaskCompletionSource<long> done)
    {
        _feeding = new Feeding(workload, maxPipelines, untilTicks, done);
        if (_failure is not null) done.SetException(_failure);
        foreach (Link link in _links.Where(link => link.Subscriber is null)) Offer(link, _feeding);
    }

    /// <summary>On the loop's thread: sends one request on a connection, which from then on only listens.</summary>
    public static void Subscribe(Connection connection, string request, Subscriber subscriber)
    {
        ((Link)connection.TransportState!).Subscriber = subscriber;
        connection.OnReceived(Encoding.ASCII.GetBytes(request));
    }

    public void Attach(Connection connection)
    {
        var link = new Link(connection);
        connection.TransportState = link;
        _links.Add(link);
    }

    public void Poll(int timeoutMs)
    {
        if (_withOutput.Count == 0)
        {
            _woken.Wait(timeoutMs);
            return;
        }
        if (Stopwatch.GetTimestamp() >= _feeding?.UntilTicks) _feeding.MaxPipelines = 0;
        try
        {
            while (_withOutput.TryDequeue(out Link? link)) TakeOutput(link);
        }
        catch (InvalidDataException failure)
        {
            Fail(failure);
        }
        if (_feeding is { } feeding && feeding.Answered == feeding.Offered) feeding.Done.TrySetResult(feeding.Answered);
    }

    public void Wake() => _woken.Release();

    public void Send(Connection connection) => _withOutput.Enqueue((Link)connection.TransportState!);

    // A connection never has more than one pipeline to read.
    public void SetReceiving(Connection connection, bool receiving)
    {
    }

    public void Close(Connection connection)
    {
        connection.Socket.Dispose();
        Fail(new InvalidDataException("The server closed a connection."));
    }

    public void Dispose() => _links.ForEach(link => link.Connection.Close());

    private void Offer(Link link, Feeding feeding)
    {
        if (feeding.Offered >= feeding.MaxPipelines) return;
        feeding.Offered++;
        if (_nextPipeline >= feeding.Workload.Pipelines) _nextPipeline = 0;
        (link.Pipeline, link.RepliedBytes) = (_nextPipeline++, 0);
        link.Connection.OnReceived(feeding.Workload.Requests(link.Pipeline));
    }

    private void TakeOutput(Link link)
    {
        while (link.Connection.WireOutput.Head is { } segment)
        {
            if (link.Subscriber is { } subscriber)
            {
                subscriber.Take(segment.Unread);
                link.Connection.OnSent(segment.Length);
                continue;
            }
            Feeding feeding = _feeding ?? throw new InvalidDataException("A reply came before any request.");
            Pattern.Check(feeding.Workload.Replies(link.Pipeline)[link.RepliedBytes..], segment.Unread);
            link.RepliedBytes += segment.Length;
            link.Connection.OnSent(segment.Length);
            if (link.RepliedBytes < feeding.Workload.ReplyBytes) continue;
            feeding.Answered++;
            Offer(link, feeding);
        }
    }

    private void Fail(InvalidDataException failure)
    {
        _failure ??= failure;
        _feeding?.Done.TrySetException(failure);
    }

    private sealed class Link(Connection connection)
    {
        public Connection Connection { get; } = connection;

        public Subscriber? Subscriber { get; set; }

        public int Pipeline { get; set; }

        public int RepliedBytes { get; set; }
    }

    private sealed class Feeding(Workload workload, long maxPipelines, long untilTicks, TaskCompletionSource<long> done)
    {
        public Workload Workload { get; } = workload;

        public long MaxPipelines { get; set; } = maxPipelines;

        public long UntilTicks { get; } = untilTicks;

        public TaskCompletionSource<long> Done { get; } = done;

        public long Offered { get; set; }

        public long Answered { get; set; }
    }
}
