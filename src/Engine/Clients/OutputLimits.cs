using System.Diagnostics;

namespace Threaded.Engine.Clients;

/// <summary>Stops a command that only reads, because its reply has outgrown a limit and its client is being closed.</summary>
internal sealed class ReplyCutException() : Exception("The reply has outgrown the client's limit.");

/// <summary>Enforces <c>client-output-buffer-limit</c>. Safe from any thread.</summary>
internal sealed class OutputLimits(ClientLimitSettings settings, ServerLog log) : IResettableStatistics, IInfoSource
{
    /// <summary>Any less would close a client for an ordinary reply. Redis does not count this much either.</summary>
    private const long SmallestLimitBytes = 16 * 1024;

    private long _disconnections;

    /// <summary>A replica's limits are never below this. Replication sets it.</summary>
    public Func<long> LeastReplicaBytes { get; set; } = () => 0;

    public OutputLimit Of(Client client)
    {
        OutputLimit limit = settings.OutputLimits.Value[(int)client.Class];
        if (client.Role != ClientRole.Replica) return limit;
        long least = LeastReplicaBytes();
        return limit with { HardBytes = Raise(limit.HardBytes), SoftBytes = Raise(limit.SoftBytes) };

        long Raise(long bytes) => bytes == 0 ? 0 : Math.Max(bytes, least);
    }

    /// <summary>Closes the client, and returns true, if <paramref name="unsentBytes"/> is too much or has been for too long.</summary>
    public bool Enforce(Client client, long unsentBytes)
    {
        OutputLimit limit = Of(client);
        if (limit.SoftBytes == 0 || unsentBytes < Math.Max(limit.SoftBytes, SmallestLimitBytes))
        {
            client.OverSoftLimitSinceTicks = 0;
            return EnforceHard(client, unsentBytes);
        }
        long since = client.OverSoftLimitSinceTicks;
        if (since == 0) client.OverSoftLimitSinceTicks = Stopwatch.GetTimestamp();
        else if (Stopwatch.GetElapsedTime(since).TotalSeconds > Math.Max(1, limit.SoftSeconds)) return Close(client, unsentBytes);
        return EnforceHard(client, unsentBytes);
    }

    /// <summary>For a caller that sees only a part of what is unsent.</summary>
    public bool EnforceHard(Client client, long unsentBytes) =>
        unsentBytes >= SmallestLimitBytes && Of(client).HardBytes is > 0 and var hard && unsentBytes >= hard && Close(client, unsentBytes);

    public void ResetStatistics() => _disconnections = 0;

    public void WriteInfo(InfoSection section, InfoWriter info)
    {
        if (section == InfoSection.Stats) info.Add("client_output_buffer_limit_disconnections", Volatile.Read(ref _disconnections));
    }

    private bool Close(Client client, long unsentBytes)
    {
        if (!client.TryKill()) return true;
        Interlocked.Increment(ref _disconnections);
        log.Warning($"Client {client} omem={unsentBytes} scheduled to be closed ASAP for overcoming of output buffer limits.");
        return true;
    }
}
