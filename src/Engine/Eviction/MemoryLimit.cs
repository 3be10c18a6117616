using System.Diagnostics;

namespace Threaded.Engine.Eviction;

/// <summary>
/// Enforces <c>maxmemory</c>. A command that finds the server over it evicts first. While there is nothing to evict, this is
/// also the gate that refuses commands which could take more.
/// </summary>
internal sealed class MemoryLimit(ServerContext server, MemorySettings settings) : ICommandGate
{
    /// <summary>Once busy shards have let the excess reach this fraction of the limit, writers wait for eviction.</summary>
    private const int ToleranceDivisor = 64;

    private volatile bool _isOutOfMemory;

    public GateStage Stage => GateStage.Memory;

    public MemorySettings Settings => settings;

    public MemoryBudget Budget { get; } = new(server, settings);

    /// <summary>Whether <see cref="Enforce"/> has anything to do.</summary>
    public bool NeedsAttention => _isOutOfMemory || (Budget.MayBeExceeded && Budget.Applies);

    private long AllowedTicks => settings.Tenacity.Value switch
    {
        100 => long.MaxValue,
        <= 10 and var tenacity => Stopwatch.Frequency / 20_000 * tenacity,
        var tenacity => (long)(Stopwatch.Frequency / 2000 * Math.Pow(1.15, tenacity - 10)),
    };

    public Verdict Check(ref Call call)
    {
        if (!call.Command.Has(CommandFlags.DenyOom) || call.Client.IsReplaying) return Verdict.Pass;
        call.Reply.Error("OOM command not allowed when used memory > 'maxmemory'."u8);
        return Verdict.Reject;
    }

    /// <summary>Evicts what it can without waiting, and opens or closes the gate. No unit of work may be open.</summary>
    public EvictionOutcome Enforce(Keyspace keyspace)
    {
        Budget.RecountIfInDoubt();
        EvictionOutcome outcome = EvictionOutcome.UnderLimit;
        if (Budget.Applies && Budget.ExcessBytes > 0)
        {
            long started = Stopwatch.GetTimestamp();
            outcome = keyspace.Evictor.Run(started, AllowedTicks);
            server.Latency.Record("eviction-cycle", started);
        }
        bool isOutOfMemory = outcome == EvictionOutcome.NothingToEvict && Budget.CountedBytes - server.LazyFreer.PendingBytes > settings.LimitBytes.Value;
        if (isOutOfMemory != _isOutOfMemory) SetOutOfMemory(isOutOfMemory);
        return outcome;
    }

    /// <summary>Whether a writer should take every turn and evict again, so that writes cannot outrun eviction.</summary>
    public bool IsFallingBehind(EvictionOutcome outcome) => outcome == EvictionOutcome.Busy && Budget.ExcessBytes > settings.LimitBytes.Value / ToleranceDivisor;

    private void SetOutOfMemory(bool isOutOfMemory)
    {
        lock (this)
        {
            // The flag follows the gate, so that a thread that sees the flag finds the gate as it says.
            server.Gates.Set(this, present: isOutOfMemory);
            _isOutOfMemory = isOutOfMemory;
        }
    }
}
