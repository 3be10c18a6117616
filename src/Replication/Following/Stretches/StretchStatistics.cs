namespace Threaded.Replication.Following.Stretches;

/// <summary>How much a replica has applied in parallel, for INFO stats. It changes only under every turn.</summary>
internal sealed class StretchStatistics : IInfoSource, IResettableStatistics
{
    private long _stretches;
    private long _bytes;
    private long _helpedParts;

    public void Count(int bytes, int helpedParts) => (_stretches, _bytes, _helpedParts) = (_stretches + 1, _bytes + bytes, _helpedParts + helpedParts);

    public void ResetStatistics() => _stretches = _bytes = _helpedParts = 0;

    public void WriteInfo(InfoSection section, InfoWriter info)
    {
        if (section != InfoSection.Stats) return;
        info.Add("repl_parallel_stretches", _stretches);
        info.Add("repl_parallel_bytes", _bytes);
        info.Add("repl_parallel_helper_parts", _helpedParts);
    }
}
