using System.Net;
using Threaded.Io;

namespace Threaded.Engine.Clients;

/// <summary>
/// A client on a connection. On its IO thread it turns received bytes into batches, one in flight at a time, and sends the
/// replies. Whatever happens (bytes, a finished run, a push, a wake-up) leads to <see cref="Advance"/>, which decides what is next.
/// </summary>
internal sealed class NetworkSession : BatchRunner, IConnectionHandler
{
    /// <summary>With this much unsent, no more commands run until the peer has read some.</summary>
    private const int MaxUnsentBytes = 4 * 1024 * 1024;

    /// <summary>With this much waiting behind a batch that can make progress, the socket is not read.</summary>
    private const int MaxReadAheadBytes = 1024 * 1024;

    private const int MaxUnauthenticatedInputBytes = 1024 * 1024;

    private readonly ByteChain _unreleased;

    // Replies that the journal has held back keep their own mark, or a steady flow of later ones would hold them for ever.
    private readonly ByteChain _heldBack;
    private readonly Action _carry;
    private readonly Action _finishRun;
    private RequestParser _parser;
    private LoopTimer? _timeout;
    private long _unreleasedMark;
    private long _heldBackMark;
    private bool _isRunning;
    private bool _isQueuedForReplies;

    public NetworkSession(ServerContext server, IoThread home, Connection connection)
        : base(server, new Client(server, home.Loop.Segments, NewsFor(connection)))
    {
        Home = home;
        Connection = connection;
        _unreleased = new ByteChain(home.Loop.Segments);
        _heldBack = new ByteChain(home.Loop.Segments);
        _carry = () => home.Carry(this);
        _finishRun = FinishRun;
        Client.Session = this;
        connection.Handler = this;
        server.Clients.Add(Client);
    }

    public IoThread Home { get; }

    public Connection Connection { get; }

    public string RemoteAddress => Describe(Connection.RemoteEndPoint);

    public string LocalAddress => Describe(Connection.LocalEndPoint);

    /// <summary>Over loopback or a Unix socket.</summary>
    public bool IsLocal => Connection.RemoteEndPoint is not IPEndPoint remote || IPAddress.IsLoopback(remote.Address);

    /// <summary>Replies and pushes that the kernel has not taken yet.</summary>
    public long UnsentBytes => _heldBack.Length + _unreleased.Length + Connection.Output.Length + Client.Pushes.PendingBytes;

    public void OnActivity()
    {
        Advance();
        Home.RunIfGroupIsFull();
    }

    public override void SendHome() => Home.Resume(this, _carry);

    /// <summary>Hands the replies to the transport, once the journal allows it.</summary>
    public void SendReplies()
    {
        _isQueuedForReplies = false;
        if (Connection.IsClosed) return;
        if (!_heldBack.IsEmpty && !TryRelease(_heldBack, _heldBackMark)) return;
        if (!_unreleased.IsEmpty && !TryRelease(_unreleased, _unreleasedMark))
        {
            _heldBack.TakeAll(_unreleased);
            _heldBackMark = _unreleasedMark;
        }
        Connection.Flush();
    }

    protected override void OnRunEnded(CommandThread thread)
    {
        if (thread == Home) FinishRun();
        else Home.Loop.Post(_finishRun);
    }

    private static Action NewsFor(Connection connection)
    {
        Action markReady = () => connection.Loop.MarkReady(connection);
        return () => connection.Loop.Post(markReady);
    }

    private string Describe(EndPoint? endPoint) => endPoint is IPEndPoint ? endPoint.ToString()! : $"{Connection.LocalEndPoint}:0";

    private bool TryRelease(ByteChain replies, long mark)
    {
        if (Server.Journal?.IsSafeToReply(mark, Client) == false) return false;
        if (Connection.IsBroken) replies.Clear();
        Connection.Output.TakeAll(replies);
        return true;
    }

    private void FinishRun()
    {
        _isRunning = false;
        if (Client.Suspension is { TimeoutMs: > 0 } suspension) _timeout = Home.Loop.Timers.Schedule(suspension.TimeoutMs, suspension.TimeOut);
        if (Client.Suspension is null && NextRequest == Batch!.Count) EndBatch();
        QueueReplies();
        // Further work waits for the next pass, so that one deep pipeline cannot keep the thread.
        if (Batch is not null || Connection.Input.Length > 0 || Connection.InputEnded || Client.IsClosing) Home.Loop.MarkReady(Connection);
    }

    private void Advance()
    {
        if (_isRunning)
        {
            Connection.SetReceiving(Connection.Input.Length < MaxReadAheadBytes);
            return;
        }
        if (Client.Suspension is { } suspension)
        {
            if (Connection.InputEnded || Client.IsKilled) suspension.Abandon();
            if (suspension.HasEnded) Resume(suspension);
        }
        QueueReplies();

        bool isDrained = Connection.IsBroken || UnsentBytes == 0;
        if (Client.IsKilled || (Client.ClosesAfterReply && isDrained))
        {
            Close();
            return;
        }
        bool isBackedUp = !Connection.IsBroken && UnsentBytes >= MaxUnsentBytes;
        Connection.WatchOutput = isBackedUp || Client.ClosesAfterReply;
        if (!Connection.WatchOutput && Client.Suspension is null && (Batch is not null || TryStartBatch()))
        {
            _isRunning = true;
            Home.Schedule(this);
        }
        LimitInput(isBackedUp);
    }

    private bool TryStartBatch()
    {
        ReceiveBuffer input = Connection.Input;
        if (input.Length > 0)
        {
            Batch = Home.Batches.Get();
            Batch.Buffer = input.Array;
            NextRequest = 0;
            input.Lease();
            input.Consume(Home.Builder.Fill(Batch, ref _parser, input.Start, input.End, Client) - input.Start);
            if (Batch.Count > 0) return true;
            EndBatch();
        }
        if (Connection.InputEnded) Client.ClosesAfterReply = true;
        if (Client.ClosesAfterReply) Home.Loop.MarkReady(Connection);
        return false;
    }

    private void EndBatch()
    {
        if (Batch!.ProtocolError is { } error && !Client.IsClosing)
        {
            Server.Log.Verbose($"Protocol error ({error}) from client: id={Client.Id} addr={RemoteAddress}");
            Client.Reply.Error($"ERR Protocol error: {error}");
            Client.ClosesAfterReply = true;
        }
        Home.Batches.Return(Batch);
        Batch = null;
        Connection.Input.EndLease();
    }

    private void Resume(Suspension suspension)
    {
        if (_timeout is not null) Home.Loop.Timers.Cancel(_timeout);
        _timeout = null;
        Client.Suspension = null;
        Client.LastActiveTicks = System.Diagnostics.Stopwatch.GetTimestamp();
        if (suspension.Deliver(Batch![NextRequest].Command!, Home.Keyspace.Statistics) && ++NextRequest == Batch.Count) EndBatch();
    }

    private void QueueReplies()
    {
        ByteChain replies = Client.Reply.Output;
        if (Client.Pushes.HasPending) Client.Pushes.MoveTo(replies);
        if (!replies.IsEmpty)
        {
            _unreleased.TakeAll(replies);
            _unreleasedMark = Server.Journal?.ReplyMark ?? 0;
        }
        if ((_unreleased.IsEmpty && _heldBack.IsEmpty) || _isQueuedForReplies) return;
        _isQueuedForReplies = true;
        Home.ScheduleReplies(this);
    }

    private void LimitInput(bool isBackedUp)
    {
        int waiting = Connection.Input.Length;
        long limit = Client.MustAuthenticate ? MaxUnauthenticatedInputBytes : Server.Settings.QueryBufferLimitBytes.Value;
        if (_isRunning || Client.ClosesAfterReply)
        {
            Connection.SetReceiving(waiting < MaxReadAheadBytes);
        }
        else if (isBackedUp)
        {
            // Many clients write a whole pipeline before they read, so stopping early would deadlock them.
            Connection.SetReceiving(waiting < limit);
        }
        else if (waiting > limit && !Client.IsReplaying)
        {
            Server.Log.Warning($"Closing client that reached max query buffer length: id={Client.Id} addr={RemoteAddress}");
            Home.Keyspace.Statistics.QueryBufferDisconnections++;
            Client.Kill();
        }
        else
        {
            Connection.SetReceiving(true);
        }
    }

    private void Close()
    {
        Client.ClosesAfterReply = true;
        if (Batch is not null) EndBatch();
        Server.Clients.Remove(Client);
        Client.Attachments.OnClosed();
        Client.Pushes.Close();
        Client.Reply.Output.Clear();
        _unreleased.Clear();
        _heldBack.Clear();
        Connection.Close();
    }
}
