using System.Globalization;
using static Threaded.Configuration.SettingTraits;

namespace Threaded.Replication;

internal sealed record PrimaryAddress(string Host, int Port)
{
    public bool IsSameAs(PrimaryAddress? other) => Port == other?.Port && Host.Equals(other.Host, StringComparison.OrdinalIgnoreCase);

    public override string ToString() => $"{Host}:{Port}";
}

/// <summary>How a replica loads its primary's snapshot.</summary>
internal enum DisklessLoad
{
    Disabled,
    OnEmptyDb,
    Swapdb,
}

internal sealed class ReplicationSettings : ISettingGroup
{
    /// <summary>It always shows the present primary, so that CONFIG REWRITE keeps the role.</summary>
    public Setting<PrimaryAddress?> ReplicaOf { get; } = new(
        "replicaof", null, "The host and port of the primary to follow. REPLICAOF changes it.",
        (words, _) => ParsePrimary(words), primary => primary is null ? "" : $"{primary.Host} {primary.Port}", Immutable | ManyWords, alias: "slaveof");

    public Setting<string> PrimaryUser { get; } = Declare.Text("masteruser", "", "The user that a replica signs in to its primary as.", Sensitive);

    public Setting<string> PrimaryPassword { get; } = Declare.Text("masterauth", "", "The password that a replica gives its primary.", Sensitive);

    public Setting<bool> IsReadOnly { get; } = Declare.YesNo("replica-read-only", true, "A replica refuses its clients' writes.", alias: "slave-read-only");

    public Setting<bool> ServesStaleData { get; } = Declare.YesNo(
        "replica-serve-stale-data", true, "A replica answers reads while its link is down.", alias: "slave-serve-stale-data");

    public Setting<bool> IgnoresDiskErrors { get; } = Declare.YesNo(
        "replica-ignore-disk-write-errors", false, "A replica that cannot write to its disk goes on following. Otherwise it drops its link until it can.");

    public Setting<int> Priority { get; } = Declare.Integer(
        "replica-priority", 100, 0, int.MaxValue, "Sentinel promotes the replica with the lowest number, but never one with 0.", alias: "slave-priority");

    public Setting<bool> IsAnnounced { get; } = Declare.YesNo("replica-announced", true, "Sentinel tells its clients of this replica.");

    public Setting<string> AnnouncedHost { get; } = Declare.Text(
        "replica-announce-ip", "", "The address that a replica has its primary show for it.", alias: "slave-announce-ip");

    public Setting<int> AnnouncedPort { get; } = Declare.Integer(
        "replica-announce-port", 0, 0, 65535, "The port that a replica has its primary show for it. 0 means its own.", alias: "slave-announce-port");

    public Setting<DisklessLoad> LoadMode { get; } = Declare.Choice(
        "repl-diskless-load", DisklessLoad.Disabled,
        "A replica loads a snapshot straight from the link: never (`disabled`), if it has no data (`on-empty-db`), or beside its data (`swapdb`).",
        NotWhileLoading);

    public Setting<bool> SyncsDiskless { get; } = Declare.YesNo("repl-diskless-sync", true, "Send snapshots to replicas without writing a file.");

    public Setting<int> DisklessDelaySeconds { get; } = Declare.Integer(
        "repl-diskless-sync-delay", 5, 0, int.MaxValue, "Seconds to wait for more replicas to share a diskless snapshot.");

    public Setting<int> DisklessMaxReplicas { get; } = Declare.Integer(
        "repl-diskless-sync-max-replicas", 0, 0, int.MaxValue, "End that delay once this many replicas wait. 0 means never.");

    public Setting<bool> DeletesSyncFiles { get; } = Declare.YesNo(
        "rdb-del-sync-files", false, "Keep no snapshot file from a full sync, provided that `save` and `appendonly` are off.");

    public Setting<long> BacklogBytes { get; } = Declare.Bytes(
        "repl-backlog-size", 1024 * 1024, 1, long.MaxValue, "How much of the stream is kept for replicas that reconnect.");

    public Setting<int> BacklogTtlSeconds { get; } = Declare.Integer(
        "repl-backlog-ttl", 3600, 0, int.MaxValue, "Seconds without replicas after which a primary drops its backlog. 0 means never.");

    public Setting<int> PingSeconds { get; } = Declare.Integer(
        "repl-ping-replica-period", 10, 1, int.MaxValue, "Seconds between a primary's PINGs to its replicas.", alias: "repl-ping-slave-period");

    public Setting<int> TimeoutSeconds { get; } = Declare.Integer(
        "repl-timeout", 60, 1, int.MaxValue, "Seconds of silence after which either side drops a replication link.");

    public Setting<bool> DelaysPackets { get; } = Declare.YesNo("repl-disable-tcp-nodelay", false, "Send replicas fewer packets, later.");

    public Setting<int> MinReplicas { get; } = Declare.Integer(
        "min-replicas-to-write", 0, 0, int.MaxValue, "A primary refuses writes while it has fewer good replicas.", alias: "min-slaves-to-write");

    public Setting<int> MaxLagSeconds { get; } = Declare.Integer(
        "min-replicas-max-lag", 10, 0, int.MaxValue, "A good replica has been heard from within this many seconds.", alias: "min-slaves-max-lag");

    public Setting<int> ShutdownSeconds { get; } = Declare.Integer(
        "shutdown-timeout", 10, 0, int.MaxValue, "The most seconds that a shutdown waits for replicas to catch up.");

    public long TimeoutMs => TimeoutSeconds.Value * 1000L;

    public bool RequiresReplicas => MinReplicas.Value > 0 && MaxLagSeconds.Value > 0;

    private static PrimaryAddress? ParsePrimary(IReadOnlyList<string> words) => words switch
    {
        [] or [""] => null,
        [var no, var one] when $"{no} {one}".Equals("no one", StringComparison.OrdinalIgnoreCase) => null,
        [var host, var port] => ushort.TryParse(port, NumberStyles.None, CultureInfo.InvariantCulture, out ushort number)
            ? new PrimaryAddress(host, number)
            : throw new SettingException("Invalid master port"),
        _ => throw new SettingException("wrong number of arguments"),
    };
}
