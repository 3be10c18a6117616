namespace Threaded.Replication;

/// <summary>Replication's counters in INFO stats. Any thread may count.</summary>
internal sealed class ReplicationStatistics : IInfoSource, IResettableStatistics, IPeriodicTask
{
    private (long AtMs, long Received, long Sent) _lastReading = (Environment.TickCount64, 0, 0);
    private (double Received, double Sent) _kilobytesPerSecond;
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

    public void Tick()
    {
        (long AtMs, long Received, long Sent) last = _lastReading, now = (Environment.TickCount64, _bytesReceived, _bytesSent);
        if (now.AtMs - last.AtMs < 1000) return;
        _kilobytesPerSecond = (Rate(now.Received - last.Received), Rate(now.Sent - last.Sent));
        _lastReading = now;

        double Rate(long bytes) => Math.Max(0, bytes) / 1024.0 * 1000 / (now.AtMs - last.AtMs);
    }

    public void WriteInfo(InfoSection section, InfoWriter info)
    {
        if (section != InfoSection.Stats) return;
        info.Add("total_net_repl_input_bytes", _bytesReceived);
        info.Add("total_net_repl_output_bytes", _bytesSent);
        info.Add("instantaneous_input_repl_kbps", _kilobytesPerSecond.Received, decimals: 2);
        info.Add("instantaneous_output_repl_kbps", _kilobytesPerSecond.Sent, decimals: 2);
        info.Add("sync_full", FullSyncs);
        info.Add("sync_partial_ok", PartialSyncs);
        info.Add("sync_partial_err", RefusedPartialSyncs);
        info.Add("unexpected_error_replies", _unexpectedErrors);
    }
}
