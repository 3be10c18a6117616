namespace Threaded.Commands.Administration;

/// <summary>INFO's Memory and Keyspace sections.</summary>
internal sealed class DataInfo(ServerContext server) : IInfoSource
{
    public void WriteInfo(InfoSection section, InfoWriter info)
    {
        if (section == InfoSection.Memory)
        {
            server.MemoryLimit.Budget.RecountEveryClient();
            long notCounted = server.MemoryLimit.Budget.NotCountedBytes;
            info.AddBytes("used_memory", server.MemoryLimit.Budget.CountedBytes + notCounted);
            info.Add("mem_not_counted_for_evict", notCounted);
            info.AddBytes("maxmemory", server.MemoryLimit.Settings.LimitBytes.Value);
            info.Add("maxmemory_policy", server.MemoryLimit.Settings.Policy.Text);
            info.AddBytes("used_memory_rss", Environment.WorkingSet);
            info.Add("allocator_allocated", server.Heap.UsedBytes);
            info.Add("allocator_active", server.Heap.ActiveBytes);
            info.Add("mem_allocator", "threaded-slabs");
            info.Add("lazyfree_pending_objects", server.LazyFreer.PendingObjects);
            info.Add("lazyfreed_objects", server.LazyFreer.FreedObjects);
        }
        else if (section == InfoSection.Keyspace)
        {
            for (int index = 0; index < server.Shards.DatabaseCount; index++) WriteDatabase(info, index);
        }
    }

    private static void WriteDatabase(InfoWriter info, int index)
    {
        long keys = 0, expiring = 0, withExpiringFields = 0;
        Int128 expirySumMs = 0;
        foreach (Shard shard in info.Keyspace.HeldShards())
        {
            Database database = shard.Databases[index];
            keys += database.Keys.Count;
            expiring += database.Expiring.Count;
            withExpiringFields += database.WithExpiringFields.Count;
            expirySumMs += database.ExpirySumMs;
        }
        long averageTtlMs = expiring == 0 ? 0 : Math.Max(0, (long)(expirySumMs / expiring) - info.Keyspace.NowMs);
        if (keys > 0) info.Add($"db{index}", $"keys={keys},expires={expiring},avg_ttl={averageTtlMs},subexpiry={withExpiringFields}");
    }
}
