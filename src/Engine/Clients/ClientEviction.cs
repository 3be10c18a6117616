namespace Threaded.Engine.Clients;

/// <summary>
/// Enforces <c>maxmemory-clients</c>. Sessions keep a running total, which may be stale, so crossing the limit only
/// causes a recount; if that confirms it, the largest clients are closed. Safe from any thread.
/// </summary>
internal sealed class ClientEviction(ServerContext server, ClientLimitSettings settings) : IComponent, IResettableStatistics, IInfoSource
{
    /// <summary>Any less would leave no way to connect and raise the limit.</summary>
    private const long SmallestBudgetBytes = 128 * 1024;

    /// <summary>A client this small causes no recount, which costs a look at every client. The periodic sweep covers it.</summary>
    private const long NegligibleBytes = 32 * 1024;

    private readonly Lock _evicting = new();
    private long _totalBytes;
    private long _evicted;

    /// <summary>Zero for no limit.</summary>
    public long BudgetBytes { get; private set; }

    public static bool MayEvict(Client client) => !client.NoEvict && client.Role == ClientRole.Normal;

    public void Start()
    {
        Setting<long> maxMemory = server.MemoryLimit.Settings.LimitBytes;
        maxMemory.OnChange(Apply);
        settings.MaxMemory.OnChange(Apply);
        Apply();

        void Apply()
        {
            long configured = settings.MaxMemory.Value;
            long bytes = configured >= 0 ? configured : (long)(maxMemory.Value * (-configured / 100.0));
            BudgetBytes = bytes == 0 ? 0 : Math.Max(bytes, SmallestBudgetBytes);
            EvictExcess();
        }
    }

    /// <summary>Notes what a session holds now, and evicts if that is the last straw.</summary>
    public void Account(NetworkSession session)
    {
        server.MemoryLimit.Budget.Note(session);
        if (BudgetBytes == 0 || session.Client.IsKilled) return;
        long bytes = BytesOf(session);
        if (Note(session, bytes) > BudgetBytes && bytes > NegligibleBytes && MayEvict(session.Client)) EvictExcess();
    }

    public void Forget(NetworkSession session) => Note(session, 0);

    public void EvictExcess()
    {
        if (BudgetBytes == 0) return;
        lock (_evicting)
        {
            (NetworkSession Session, long Bytes)[] sizes = [.. server.Clients.Sessions.Select(session => (session, BytesOf(session)))];
            foreach ((NetworkSession session, long bytes) in sizes) Note(session, bytes);
            long total = sizes.Sum(entry => entry.Bytes), budget = BudgetBytes;
            if (budget == 0 || total <= budget) return;
            foreach ((NetworkSession session, long bytes) in sizes.Where(entry => MayEvict(entry.Session.Client)).OrderByDescending(entry => entry.Bytes))
            {
                if (session.Client.TryKill())
                {
                    _evicted++;
                    server.Log.Notice($"Evicting client: {session.Client} tot-mem={bytes}");
                }
                Forget(session);
                if ((total -= bytes) <= budget) return;
            }
        }
    }

    public void ResetStatistics() => _evicted = 0;

    public void WriteInfo(InfoSection section, InfoWriter info)
    {
        if (section == InfoSection.Stats) info.Add("evicted_clients", _evicted);
    }

    // Replicas share one buffer, which has limits of its own.
    private static long BytesOf(NetworkSession session) => session.Client.Role == ClientRole.Replica ? 0 : session.MemoryBytes;

    private long Note(NetworkSession session, long bytes)
    {
        long change = bytes - Interlocked.Exchange(ref session.AccountedBytes, bytes);
        if (change != 0) Interlocked.Add(ref _totalBytes, change);
        // A recount may have raced with the session's last word.
        return bytes != 0 && session.Connection.IsClosed ? Note(session, 0) : Volatile.Read(ref _totalBytes);
    }
}
