namespace Threaded.Commands.Administration;

/// <summary>INFO's Keyspace section.</summary>
internal sealed class DataInfo(ServerContext server) : IInfoSource
{
    public void WriteInfo(InfoSection section, InfoWriter info)
    {
        if (section != InfoSection.Keyspace) return;
        for (int index = 0; index < server.Shards.DatabaseCount; index++) WriteDatabase(info, index);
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
