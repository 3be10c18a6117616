using System.Diagnostics;

namespace Threaded.Engine.Clients;

/// <summary>Looks at every client twice a second, for the limits that can be crossed while nothing happens.</summary>
internal sealed class ClientSweep(ServerContext server, ClientLimitSettings settings, OutputLimits outputLimits, ClientEviction eviction) : IPeriodicTask, IInfoSource
{
    private const int PeriodMs = 500;
    private const int SweepsRemembered = 16;

    private readonly (long Input, long Output)[] _peaks = new (long, long)[SweepsRemembered];
    private long _lastSweepTicks;
    private int _nextPeak;

    public void Tick()
    {
        if (Stopwatch.GetElapsedTime(_lastSweepTicks).TotalMilliseconds < PeriodMs) return;
        _lastSweepTicks = Stopwatch.GetTimestamp();
        (long Input, long Output) peak = default;
        foreach (NetworkSession session in server.Clients.Sessions)
        {
            long outputBytes = session.OutputBytes;
            peak = (Math.Max(peak.Input, session.InputBytes), Math.Max(peak.Output, outputBytes));
            outputLimits.Enforce(session.Client, outputBytes);
            server.MemoryLimit.Budget.Include(session);
            if (HasTimedOut(session) && session.Client.TryKill()) server.Log.Verbose($"Closing idle client {session.Client}");
        }
        _peaks[_nextPeak = (_nextPeak + 1) % SweepsRemembered] = peak;
        eviction.EvictExcess();
        server.MemoryLimit.Budget.Recount();
    }

    public void WriteInfo(InfoSection section, InfoWriter info)
    {
        if (section != InfoSection.Clients) return;
        (long Input, long Output)[] sizes = [.. _peaks, info.Asker is { } asker ? (asker.InputBytes, asker.OutputBytes) : default];
        info.Add("client_recent_max_input_buffer", sizes.Max(size => size.Input));
        info.Add("client_recent_max_output_buffer", sizes.Max(size => size.Output));
    }

    private bool HasTimedOut(NetworkSession session)
    {
        // Bytes that move count as activity too: a long request or reply on a slow link is not idleness.
        long traffic = session.Connection.BytesReceived + session.Connection.BytesSent;
        if (traffic != session.LastSeenTraffic.Bytes) session.LastSeenTraffic = (traffic, _lastSweepTicks);
        Client client = session.Client;
        return settings.IdleSeconds.Value is > 0 and var limit
            && client is { Class: ClientClass.Normal, IsMonitor: false }
            && (session.Batch is null || (client.Suspension is null && session.UnsentBytes > 0))
            && Stopwatch.GetElapsedTime(Math.Max(client.LastActiveTicks, session.LastSeenTraffic.Ticks)).TotalSeconds > limit;
    }
}
