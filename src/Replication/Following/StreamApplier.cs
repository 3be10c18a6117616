using Threaded.Persistence.Aof;
using Threaded.Persistence.Log;

namespace Threaded.Replication.Following;

/// <summary>
/// Runs a primary's stream as a client inside the server: one command at a time and in order, so readers only ever see a prefix of
/// it, but parsed and prefetched a batch ahead.
/// </summary>
internal sealed class StreamApplier : ClientAttachment, IDisposable
{
    private readonly ServerContext _server;
    private readonly Journal _journal;
    private readonly PrimaryConnection _connection;
    private readonly LocalSession _session;

    /// <summary>Needs every turn.</summary>
    public StreamApplier(ServerContext server, ReplicationHistory history, PrimaryConnection connection, PrimaryAddress primary)
    {
        (_server, _journal, _connection) = (server, server.Services.Get<Journal>(), connection);
        ReceivedOffset = history.Offset;
        _session = new LocalSession(server, ClientRole.Primary, onNews: AbortIfKilled) { Executed = MarkApplied };
        Client.DatabaseIndex = history.StreamDatabase;
        Client.LinkAddress = $"{primary}";
        Client.Reply.ErrorWritten = ReportError;
        Client.Attachments.Add(this);
        history.Attach(Relay = new StreamRelay(_journal, Client.DatabaseIndex));
        server.Clients.Add(Client);
    }

    public Client Client => _session.Client;

    /// <summary>The offset after the last byte that has arrived.</summary>
    public long ReceivedOffset { get; private set; }

    /// <summary>Set by REPLCONF GETACK. One answer covers all that arrived together.</summary>
    public bool OwesAcknowledgement { get; set; }

    private StreamRelay Relay { get; }

    /// <summary>Returns when the connection ends, the client is killed or the disk fails.</summary>
    /// <exception cref="InvalidDataException">The stream breaks the protocol.</exception>
    public void Run(Acknowledger acknowledger, ReplicaDisk disk)
    {
        for (int position = 0, end = 0; !Client.IsClosing;)
        {
            int moved = Relay.MakeRoom(end);
            (position, end) = (position - moved, end - moved);
            int count = _connection.Stream.Read(Relay.Buffer.AsSpan(end));
            if (count == 0 || !disk.AllowsFollowing()) return;
            ReceivedOffset += count;
            position = Apply(position, end += count);
            Relay.Settle();
            _journal.Flush();
            if (OwesAcknowledgement) acknowledger.SendNow();
            else acknowledger.ReportNewFsync();
            OwesAcknowledgement = false;
        }
    }

    public void Dispose()
    {
        _server.Clients.Remove(Client);
        _session.Dispose();
    }

    private int Apply(int position, int end)
    {
        while (position < end)
        {
            Batch batch = _session.Parse(Relay.Buffer, ref position, end);
            _session.RunBatch(static replies => replies.Clear());
            if (Client.IsClosing) break;
            if (batch.ProtocolError is { } error) throw new InvalidDataException($"Protocol error ({error}) in the primary's stream");
            MarkApplied(position);
            if (batch.Count < Batch.MaxRequests) break;
        }
        return position;
    }

    // A transaction counts only as a whole: if the link ends inside one, it is asked for again from its start.
    private void MarkApplied(int position)
    {
        if (Client.Queued is null) Relay.Mark(position, Client.DatabaseIndex);
    }

    private void AbortIfKilled()
    {
        if (Client.IsKilled) _connection.Abort();
    }

    private void ReportError(ReadOnlySpan<byte> error)
    {
        _server.Statistics.Errors.Count(error);
        _server.Services.Get<ReplicationStatistics>().CountUnexpectedError();
        ReplayErrors policy = _server.Services.Get<ReplayErrors>();
        _server.Log.Warning(
            $"== CRITICAL == This replica is sending an error to its master: '{policy.ForLog(ByteText.Decode(error))}' after processing the command '{Client.LastCommand?.Name ?? "<unknown>"}'");
        // A writable replica's own writes can explain the error.
        if (policy.Behavior.Value != PropagationErrorBehavior.Ignore && _server.Services.Get<ReplicationSettings>().IsReadOnly.Value)
        {
            Environment.FailFast("A command from the primary failed, and propagation-error-behavior says to panic.");
        }
    }
}
