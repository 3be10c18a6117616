using System.Diagnostics;
using Threaded.Engine.Eviction;
using Threaded.Storage.Memory;

namespace Threaded.Commands.Memory;

/// <summary>Decides when slabs are compacted and how fast, and runs a <see cref="ShardCompaction"/> on one shard after another.</summary>
internal sealed class ActiveDefrag(ServerContext server, DefragSettings settings, MemorySettings limits) : IComponent, IResettableStatistics, IDisposable
{
    private const int PeriodMs = 100, UrgentPeriodMs = 20;

    // Short-lived keys at once take back the spare slabs that a pass has released, which would start the next pass.
    private const int RestAfterPassMs = 1000;

    private static readonly long SliceTicks = Stopwatch.Frequency / 5000;

    private readonly PageHeap _heap = server.Heap;
    private readonly BackgroundKeyspace _access = new(server);
    private PeriodicThread? _thread;
    private volatile ShardCompaction? _current;
    private long _passStartedTicks;
    private long _wasteAtStart;

    // What a pass could not remove, so that there is no point in another until there is clearly more.
    private long _lastingWaste;
    private TimeSpan _earlierPasses;

    public long KeysMoved { get; private set; }

    public long KeysLeft { get; private set; }

    /// <summary>The share of a core that the running pass takes, or 0 between passes.</summary>
    public int CpuPercent { get; private set; }

    public TimeSpan RunningNow => _current is null ? TimeSpan.Zero : Stopwatch.GetElapsedTime(_passStartedTicks);

    public TimeSpan RunningInAll => _earlierPasses + RunningNow;

    public StartPhase Phase => StartPhase.Serving;

    private long WasteBytes => _heap.ActiveBytes - _heap.UsedBytes;

    private bool OutgrowsLimit => limits.LimitBytes.Value is > 0 and var limit && _heap.ActiveBytes > limit;

    public void Start() => _thread = new PeriodicThread("defrag", RunCycle);

    public void Stop() => _thread?.Dispose();

    public void Dispose() => _access.Dispose();

    public void ResetStatistics() => (KeysMoved, KeysLeft, _earlierPasses) = (0, 0, TimeSpan.Zero);

    private int RunCycle()
    {
        int periodMs = OutgrowsLimit ? UrgentPeriodMs : PeriodMs;
        long waste = WasteBytes;
        double wastePercent = 100.0 * waste / Math.Max(1, _heap.UsedBytes);
        if (_current is null)
        {
            _lastingWaste = Math.Min(_lastingWaste, waste);
            if (!settings.IsEnabled.Value || waste < settings.IgnoredBytes.Value || wastePercent < settings.LowerPercent.Value) return periodMs;
            if (waste < _lastingWaste + _lastingWaste / 4) return periodMs;
            (_passStartedTicks, _wasteAtStart) = (Stopwatch.GetTimestamp(), waste);
            _current = new ShardCompaction(server.Shards.All[0]);
        }

        // The pace never falls within a pass, or its success would slow it down.
        int percent = CpuPercent = Math.Max(CpuPercent, PaceFor(wastePercent));
        long deadline = Stopwatch.GetTimestamp() + Stopwatch.Frequency * periodMs / 1000 * percent / 100;
        while (_current is { } compaction && Stopwatch.GetTimestamp() < deadline) RunSlice(compaction);
        return _current is null && !OutgrowsLimit ? RestAfterPassMs : Math.Max(1, periodMs * (100 - percent) / 100);
    }

    private int PaceFor(double wastePercent)
    {
        int least = settings.LeastCpuPercent.Value, most = Math.Max(least, settings.MostCpuPercent.Value), lower = settings.LowerPercent.Value;
        if (OutgrowsLimit) return most;
        return (int)double.Lerp(least, most, Math.Clamp((wastePercent - lower) / Math.Max(1, settings.UpperPercent.Value - lower), 0, 1));
    }

    private void RunSlice(ShardCompaction compaction)
    {
        using (BackgroundKeyspace.Visit visit = _access.Enter(compaction.Shard))
        {
            long started = Stopwatch.GetTimestamp();
            if (!settings.IsEnabled.Value) compaction.GiveUp();
            while (!compaction.IsDone && Stopwatch.GetTimestamp() - started < SliceTicks)
            {
                // Moving a key that expires can resize the index of such keys.
                using KeyTally.Change change = visit.Keyspace.Tally.Changing(compaction.Shard, compaction.DatabaseIndex);
                (int moved, int left) = compaction.Step(settings.MaxCollectionBlocks.Value);
                KeysMoved += moved;
                KeysLeft += left;
            }
            server.Latency.Record("active-defrag-cycle", started);
        }
        if (!compaction.IsDone) return;
        // Waste that a snapshot or a change of settings kept the pass from is not lasting.
        if (compaction.WasCutShort) _wasteAtStart = long.MaxValue;
        if (compaction.Shard.Index + 1 < server.Shards.All.Length) _current = new ShardCompaction(server.Shards.All[compaction.Shard.Index + 1]);
        else EndPass();
    }

    private void EndPass()
    {
        long waste = WasteBytes;
        _lastingWaste = waste < _wasteAtStart - _wasteAtStart / 8 ? 0 : waste;
        _earlierPasses = RunningInAll;
        _current = null;
        CpuPercent = 0;
    }
}
