using Threaded.Engine.Eviction;

namespace Threaded.Commands.Memory;

/// <summary>The bytes of one database's tables, without the keys in them.</summary>
internal readonly record struct DatabaseTables(int Index, long Keys, long MainBytes, long ExpiryBytes);

/// <summary>Where the memory is at one instant. All figures are bytes.</summary>
/// <param name="Allocated">In blocks of the shards' allocators.</param>
/// <param name="Active">In the slabs that hold those blocks.</param>
/// <param name="Retained">In those slabs, and in free pages that the system has not been given back yet.</param>
/// <param name="Resident">The whole process's.</param>
internal sealed record MemoryFigures(
    long Used, long Peak, long NotCounted, long Clients, (string Name, long Bytes)[] Features, DatabaseTables[] Databases,
    long Allocated, long Active, long Retained, long Resident)
{
    public long Tables => Databases.Sum(database => database.MainBytes + database.ExpiryBytes);

    public long Dataset => Allocated - Tables;

    public long Overhead => Used - Dataset;

    public static double Ratio(long part, long whole) => whole == 0 ? 0 : (double)part / whole;
}

/// <summary>Adds up <c>used_memory</c>, and follows its peak.</summary>
internal sealed class MemoryAccounts(ServerContext server) : IPeriodicTask
{
    private readonly MemoryBudget _budget = server.MemoryLimit.Budget;
    private long _peakBytes;

    public void Tick() => NotePeak(_budget.CountedBytes + _budget.NotCountedBytes);

    /// <summary>Needs every turn.</summary>
    public MemoryFigures Measure(Keyspace keyspace)
    {
        Shard[] shards = keyspace.HeldShards();
        _budget.RecountEveryClient();
        long notCounted = _budget.NotCountedBytes, used = _budget.CountedBytes + notCounted;
        return new MemoryFigures(
            used, NotePeak(used), notCounted, _budget.ClientBytes, [.. _budget.Uses.Select(use => (use.Name, use.Bytes()))],
            [.. Enumerable.Range(0, server.Shards.DatabaseCount).Select(index => TablesOf(shards, index)).Where(tables => tables.Keys > 0)],
            server.Heap.UsedBytes, server.Heap.ActiveBytes, server.Heap.RetainedBytes, Environment.WorkingSet);
    }

    private static DatabaseTables TablesOf(Shard[] shards, int index)
    {
        long keys = 0, mainBytes = 0, expiryBytes = 0;
        foreach (Shard shard in shards)
        {
            Database database = shard.Databases[index];
            keys += database.Keys.Count;
            mainBytes += database.Keys.OverheadBytes;
            expiryBytes += database.Expiring.OverheadBytes + database.WithExpiringFields.OverheadBytes;
        }
        return new DatabaseTables(index, keys, mainBytes, expiryBytes);
    }

    private long NotePeak(long usedBytes)
    {
        lock (this) return _peakBytes = Math.Max(_peakBytes, usedBytes);
    }
}
