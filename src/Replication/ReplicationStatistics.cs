namespace Threaded.Replication;

/// <summary>Replication's counters in INFO stats. Any thread may count.</summary>
internal sealed class ReplicationStatistics : IInfoSource, IResettableStatistics
{
    private long _bytesReceived;
    private long _bytesSent;
    private long _unexpectedErrors;

    /// <summary>This and the next two change under every turn.</summary>
    public long FullSyncs { get; set; }

    public long PartialSyncs { get; set; }

    public long RefusedPartialSyncs { get; set; }

    public void CountReceived(long bytes) => Interlocked.Add(ref _bytesReceived, bytes);

    public void CountSent(long bytes) => Interlocked.Add(ref _bytesSent, bytes);

    public void CountUnexpectedError() => Interlocked.Increment(ref _unexpectedErrors);

    public void ResetStatistics() => FullSyncs = PartialSyncs = RefusedPartialSyncs = _bytesReceived = _bytesSent = _unexpectedErrors = 0;

    public void WriteInfo(InfoSection section, InfoWriter info)
    {
        if (section != InfoSection.Stats) return;
        info.Add("total_net_repl_input_bytes", _bytesReceived);
        info.Add("total_net_repl_output_bytes", _bytesSent);
        info.Add("sync_full", FullSyncs);
        info.Add("sync_partial_ok", PartialSyncs);
        info.Add("sync_partial_err", RefusedPartialSyncs);
        info.Add("unexpected_error_replies", _unexpectedErrors);
    }
}
