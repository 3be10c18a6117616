using System.Diagnostics;
using System.Globalization;

namespace Threaded.Commands.Administration;

/// <summary>INFO's Clients, Stats, Commandstats and Errorstats sections.</summary>
internal sealed class ActivityInfo(ServerContext server, NetworkSettings network, ClientAdmission admission, ActiveExpiry expiry) : IInfoSource
{
    public void WriteInfo(InfoSection section, InfoWriter info)
    {
        switch (section)
        {
            case InfoSection.Clients:
                WriteClients(info);
                break;
            case InfoSection.Stats:
                WriteStatistics(info, server.Statistics.Total());
                break;
            case InfoSection.Commandstats:
                WriteCommands(info, server.Statistics.Total());
                break;
            case InfoSection.Errorstats:
                foreach ((string code, long count) in server.Statistics.Errors.ByCode()) info.Add($"errorstat_{SafeName(code)}", $"count={count}");
                break;
        }
    }

    private static string SafeName(string name) => string.Concat(name.Select(character => "#:\r\n".Contains(character) ? '_' : character));

    private void WriteClients(InfoWriter info)
    {
        Client[] clients = [.. server.Clients.All];
        Suspension[] waits = [.. clients.Select(client => client.Suspension).OfType<Suspension>().Where(wait => !wait.HasEnded)];
        KeyWaiters[] keys = [.. server.Blocked.Keys.Where(key => key.Queue.Any(wait => !wait.HasEnded))];
        info.Add("connected_clients", clients.Count(client => client.Role != ClientRole.Replica));
        info.Add("maxclients", network.MaxClients.Value);
        info.Add("blocked_clients", waits.Length);
        info.Add("clients_in_timeout_table", waits.Count(wait => wait.TimeoutMs > 0));
        info.Add("total_blocking_keys", keys.Length);
        info.Add("total_blocking_keys_on_nokey", keys.Count(key => key.Queue.Any(wait => wait.Spec.WakesOnLoss && !wait.HasEnded)));
    }

    private void WriteStatistics(InfoWriter info, ThreadStatistics total)
    {
        info.Add("total_connections_received", admission.Accepted);
        info.Add("total_commands_processed", total.TotalCalls());
        info.Add("rejected_connections", admission.Rejected);
        info.Add("expired_subkeys", total.ExpiredFields);
        info.Add("expired_keys", total.ExpiredKeys);
        info.Add("expired_time_cap_reached_count", expiry.TimeCapsReached);
        info.Add("expire_cycle_cpu_milliseconds", (long)expiry.TimeSpent.TotalMilliseconds);
        info.Add("evicted_keys", total.EvictedKeys);
        info.Add("keyspace_hits", total.KeyspaceHits);
        info.Add("keyspace_misses", total.KeyspaceMisses);
        info.Add("total_error_replies", server.Statistics.Errors.Total);
        info.Add("client_query_buffer_limit_disconnections", total.QueryBufferDisconnections);
    }

    private void WriteCommands(InfoWriter info, ThreadStatistics total)
    {
        foreach (Command command in server.Commands.All)
        {
            if (total.Find(command.Id) is not { } counts) continue;
            long microseconds = (long)(counts.Ticks * 1e6 / Stopwatch.Frequency);
            double perCall = (double)microseconds / Math.Max(1, counts.Calls);
            info.Add($"cmdstat_{command.Name}", string.Create(
                CultureInfo.InvariantCulture,
                $"calls={counts.Calls},usec={microseconds},usec_per_call={perCall:F2},rejected_calls={counts.Rejected},failed_calls={counts.Failed}"));
        }
    }
}
