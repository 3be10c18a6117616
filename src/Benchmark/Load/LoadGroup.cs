using Threaded.Benchmark.Workloads;
using Threaded.Io;

namespace Threaded.Benchmark.Load;

/// <summary>One thread's part of a test: it joins a <see cref="Dispatcher"/> to links.</summary>
internal sealed class LoadGroup(IoLoop loop, Target[] targets, int links, RequestWriter requests, int repliesPerRequest, bool keepAlive)
    : LinkGroup(loop, targets, links)
{
    // Timers have a resolution of a millisecond, and lateness would count as the server's. So the last stretch is spent polling.
    private const int PollingMs = 2;

    private readonly int[] _unsent = new int[links];
    private readonly int[] _repliesOfNextRequest = new int[links];
    private Dispatcher? _dispatcher;
    private bool _timerPending;

    public Tally Tally { get; } = new();

    public void Begin(LoadPlan plan, Func<TimeSpan> clock)
    {
        if (Finished.IsCompleted) return;
        _dispatcher = new Dispatcher(plan, Links.Length, Tally, clock, Send);
        Loop.PassEnding = Dispatch;
    }

    public override void OnReady(ServerLink link)
    {
        base.OnReady(link);
        if (_unsent[link.Number] > 0) Send(link.Number, 0);
    }

    public override void OnReplies(ServerLink link, int count, ReadOnlySpan<byte> bytes)
    {
        if (link.RepliesDue < 0)
        {
            OnFailed("Error: the server sent more replies than there were commands");
            return;
        }
        (int answered, _repliesOfNextRequest[link.Number]) = Math.DivRem(_repliesOfNextRequest[link.Number] + count, repliesPerRequest);
        if (answered == 0) return;
        _dispatcher!.OnAnswered(link.Number, answered);
        if (!keepAlive && link.RepliesDue == 0) link.Close();
    }

    public override void OnErrorReply(ReadOnlySpan<byte> message) => Tally.RecordError(message);

    private void Dispatch()
    {
        TimeSpan? wait = _dispatcher!.Dispatch();
        if (_dispatcher.IsFinished)
        {
            Finish();
        }
        else if (wait?.TotalMilliseconds < PollingMs + 1)
        {
            Loop.Post(static () => { });
        }
        else if (wait is { } sleep && !_timerPending)
        {
            _timerPending = true;
            Loop.Timers.Schedule((long)sleep.TotalMilliseconds - PollingMs, () => _timerPending = false);
        }
    }

    private void Send(int lane, int count)
    {
        ServerLink link = Links[lane];
        _unsent[lane] += count;
        if (!link.IsOpen) link.Open();
        if (!link.IsReady) return;
        requests.Write(link.Output, _unsent[lane], link.Target.Tags);
        link.Flush((long)_unsent[lane] * repliesPerRequest);
        _unsent[lane] = 0;
    }
}
