namespace Threaded.Engine.Balancing;

/// <param name="Load">Its part of its thread's <see cref="ThreadLoad.Load"/>.</param>
internal readonly record struct ConnectionLoad(long ClientId, double Load);

/// <summary>An order to take a connection to the IO thread with the index <paramref name="To"/>.</summary>
internal readonly record struct ConnectionMove(long ClientId, int To);

/// <summary>What one IO thread did in one round of about a tenth of a second.</summary>
internal sealed class ThreadLoad
{
    public const int NoSlot = -1;

    /// <summary>False if the thread did not report, as during a long command. It then neither gives nor takes connections.</summary>
    public bool IsKnown { get; set; } = true;

    /// <summary>The part of the round for which it worked, from 0 to 1.</summary>
    public double Load { get; set; }

    /// <summary>The part of the round for which it was ready to run but had no core.</summary>
    public double WaitForCore { get; set; }

    /// <summary>The part of the round for which it had a core.</summary>
    public double CpuLoad { get; set; }

    public double CommandsPerSecond { get; set; }

    /// <summary>The batches that its connections started or continued.</summary>
    public long Runs { get; set; }

    /// <summary>How often another thread had to wake it: for a batch that had waited for a shard, or for a client blocked on a key.</summary>
    public long Crossings { get; set; }

    /// <summary>The IO threads behind those crossings, a bit for each index.</summary>
    public UInt128 Partners { get; set; }

    /// <summary>How often it served a blocked client of its own, which would be a crossing if that client were elsewhere.</summary>
    public long OwnWakeUps { get; set; }

    /// <summary>The hash slot that most of its batches were pipelines of writes to.</summary>
    public int HotSlot { get; set; } = NoSlot;

    /// <summary>The connections that may move: those that were active in this round and in the one before.</summary>
    public List<ConnectionLoad> Connections { get; } = [];

    /// <summary>Makes it the report of a thread that did nothing.</summary>
    public void Clear()
    {
        (IsKnown, Load, CommandsPerSecond, Runs, Crossings, Partners, OwnWakeUps, HotSlot) = (true, 0, 0, 0, 0, 0, 0, NoSlot);
        WaitForCore = CpuLoad = 0;
        Connections.Clear();
    }
}
