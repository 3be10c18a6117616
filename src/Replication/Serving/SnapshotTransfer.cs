using Threaded.Persistence.Log;
using Threaded.Persistence.Snapshots;

namespace Threaded.Replication.Serving;

/// <summary>
/// One snapshot on its way to any number of replicas, which all read the same blocks. Writing to it keeps pace with the slowest
/// replica that is still taking bytes. It runs ahead of one that has stalled, and of all of them rather than hold up the server's
/// writes; what it is ahead counts against a replica's output limit.
/// </summary>
/// <param name="offset">Where the stream goes on after this snapshot.</param>
internal sealed class SnapshotTransfer(ServerLog log, ReplicationHistory history, long offset) : ForwardStream
{
    /// <summary>The most that it is ahead of a replica that it keeps pace with: a window and one write.</summary>
    public const int UsualLeadBytes = 2 * WindowBytes;

    private const int WindowBytes = 512 * 1024;
    private const int StalledAfterMs = 1000;
    private const int RecheckMs = 10;

    private readonly Lock _joining = new();
    private readonly LogBuffer _buffer = new(0, Segment.Capacity);
    private readonly HookList<ReplicaLink> _links = new();

    // Never asked for its handle, so it needs no disposal.
    private readonly ManualResetEventSlim _progress = new(false, spinCount: 0);
    private volatile bool _isComplete;
    private bool _hasBegun;

    public override bool CanWrite => true;

    /// <summary>The old values that wait for this transfer, and the writers that wait for them.</summary>
    public Backlog? Backlog { get; set; }

    /// <summary>Nothing more will be written.</summary>
    public bool IsComplete => _isComplete;

    public bool IsWanted => Array.Exists(_links.Items, IsUnserved);

    /// <summary>False once bytes are on their way, or if the stream since the snapshot is gone. Needs every turn.</summary>
    public bool TryAdd(ReplicaLink link)
    {
        lock (_joining)
        {
            if (_hasBegun || (!_links.IsEmpty && !IsWanted) || LogFeed.TryOpen(history.Backlog, offset, link.Client) is not { } stream) return false;
            link.Place(stream, $"FULLRESYNC {history.Id} {offset}", ReplicaState.AwaitsFile);
            _links.Add(link);
            return true;
        }
    }

    /// <param name="header">The line that says how the snapshot will end.</param>
    public void Begin(ReplicaState state, string header)
    {
        lock (_joining) _hasBegun = true;
        foreach (ReplicaLink link in _links.Items) link.BeginSnapshot(this, state);
        Append(ByteText.Encode($"{header}\r\n"));
    }

    public LogFeed OpenFeed(Client reader) => LogFeed.TryOpen(_buffer, 0, reader)!;

    /// <exception cref="OperationCanceledException">Every replica has gone.</exception>
    public override void Write(ReadOnlySpan<byte> buffer)
    {
        for (_progress.Reset(); IsAhead(); _progress.Reset()) _progress.Wait(RecheckMs);
        if (!IsWanted) throw new OperationCanceledException("No replica is left to take the snapshot.");
        Append(buffer);
    }

    public void Complete(ReadOnlySpan<byte> lastBytes)
    {
        Append(lastBytes);
        _isComplete = true;
        foreach (ReplicaLink link in _links.Items) link.Client.OnNews();
    }

    /// <summary>Drops the replicas that lack a part of it.</summary>
    public void Fail(string cause)
    {
        lock (_joining) _hasBegun = true;
        foreach (ReplicaLink link in _links.Items.Where(IsUnserved))
        {
            log.Warning($"SYNC failed for replica {link.Address}: {cause}");
            link.Client.Kill();
        }
    }

    public void OnProgress() => _progress.Set();

    public void OnDelivered(ReplicaLink link) => log.Notice($"Synchronization with replica {link.Address} succeeded");

    private static bool IsUnserved(ReplicaLink link) => !link.IsGone && link.State != ReplicaState.Online;

    private void Append(ReadOnlySpan<byte> bytes)
    {
        _buffer.Write(bytes);
        _buffer.Publish();
        _buffer.WakeCursors();
    }

    private bool IsAhead()
    {
        if (Backlog is { IsPressing: true }) return false;
        bool isAnyFull = false, isAnyReady = false;
        foreach (ReplicaLink link in _links.Items)
        {
            if (link.IsGone) continue;
            if (link.UnsentSnapshotBytes < WindowBytes) isAnyReady = true;
            else if (Environment.TickCount64 - link.ProgressAtMs < StalledAfterMs) return true;
            else isAnyFull = true;
        }
        return isAnyFull && !isAnyReady;
    }
}
