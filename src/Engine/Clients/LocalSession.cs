namespace Threaded.Engine.Clients;

/// <summary>
/// A client inside the server, such as the AOF loader. It runs RESP requests on the calling thread, which must be a
/// background thread that holds no turn, and sleeps while they wait in a mailbox.
/// </summary>
internal sealed class LocalSession : BatchRunner, IDisposable
{
    private readonly SemaphoreSlim _leftMailbox = new(0);
    private readonly OwnThread _thread;
    private readonly BatchBuilder _builder;
    private RequestParser _parser;
    private bool _hasRunEnded;

    public LocalSession(ServerContext server, ClientRole role) : base(server, new Client(server, new SegmentPool(maxIdleSegments: 32), () => { }))
    {
        Client.Role = role;
        Batch = new Batch();
        _thread = new OwnThread(server, Client.Segments);
        _builder = new BatchBuilder(server);
    }

    /// <summary>Parses the next batch from <paramref name="position"/>, which it advances. The batch is empty if more bytes are needed.</summary>
    public Batch Parse(byte[] buffer, ref int position, int end)
    {
        Batch!.TryReset();
        Batch.Buffer = buffer;
        NextRequest = 0;
        position = _builder.Fill(Batch, ref _parser, position, end, Client);
        _builder.PrefetchRecords();
        return Batch;
    }

    /// <summary>Runs the batch from <see cref="Parse"/>. <paramref name="takeReplies"/> must empty the chain that it is given.</summary>
    public void RunBatch(Action<ByteChain> takeReplies)
    {
        while (NextRequest < Batch!.Count && !Client.IsClosing)
        {
            _hasRunEnded = false;
            _thread.Carry(this);
            if (!_hasRunEnded) _leftMailbox.Wait();
            else if (Client.Suspension is not null) throw new InvalidOperationException("A local session cannot be suspended.");
            else takeReplies(Client.Reply.Output);
        }
        Server.Journal?.Flush();
    }

    public override void OnLeftMailbox(Carrier? carrier) => SendHome();

    public override void SendHome() => _leftMailbox.Release();

    public void Dispose()
    {
        Client.Attachments.OnClosed();
        Server.Statistics.Retire(_thread.Keyspace.Statistics);
        _leftMailbox.Dispose();
    }

    protected override void OnRunEnded(CommandThread thread) => _hasRunEnded = true;

    private sealed class OwnThread(ServerContext server, SegmentPool segments) : CommandThread(server, segments)
    {
        // No client has this thread for its home.
        protected override void RunWaitingWork()
        {
        }
    }
}
