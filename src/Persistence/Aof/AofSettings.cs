using static Threaded.Configuration.SettingTraits;

namespace Threaded.Persistence.Aof;

internal enum FsyncPolicy
{
    Everysec,
    Always,
    No,
}

internal sealed class AofSettings : ISettingGroup
{
    public Setting<bool> Enabled { get; } = Declare.YesNo(
        "appendonly", false, "Log every write to the append-only file, and load that at start-up.", SettingTraits.NotWhileLoading);

    public Setting<string> FileName { get; } = Declare.Text(
        "appendfilename", "appendonly.aof", "What the names of the AOF's files start with.", Immutable,
        check: name => CheckName(name, "appendfilename", "filename"));

    public Setting<string> DirectoryName { get; } = Declare.Text(
        "appenddirname", "appendonlydir", "The folder in `dir` that holds the AOF's files.", Immutable,
        check: name => CheckName(name, "appenddirname", "dirname"));

    public Setting<FsyncPolicy> Fsync { get; } = Declare.Choice(
        "appendfsync", FsyncPolicy.Everysec, "When the AOF is synced: `always` before each reply, `everysec`, or `no` to leave it to the system.");

    public Setting<bool> NoFsyncOnRewrite { get; } = Declare.YesNo(
        "no-appendfsync-on-rewrite", false, "Act as with `appendfsync no` while a rewrite or background save runs.");

    public Setting<int> AutoRewritePercentage { get; } = Declare.Integer(
        "auto-aof-rewrite-percentage", 100, 0, int.MaxValue, "Rewrite the AOF when it has grown by this much since the last rewrite. 0 means never.");

    public Setting<long> AutoRewriteMinBytes { get; } = Declare.Bytes(
        "auto-aof-rewrite-min-size", 64 * 1024 * 1024, 0, long.MaxValue, "An AOF no larger than this is not rewritten automatically.");

    public Setting<bool> LoadTruncated { get; } = Declare.YesNo(
        "aof-load-truncated", true, "Cut off an unfinished write at the end of the AOF, rather than refuse to start.");

    public Setting<bool> UseRdbPreamble { get; } = Declare.YesNo("aof-use-rdb-preamble", true, "Write the base file as an RDB, rather than as commands.");

    public Setting<bool> Timestamps { get; } = Declare.YesNo(
        "aof-timestamp-enabled", false, "Note the time in the AOF, for `threaded-check-aof --truncate-to-timestamp`.");

    public Setting<bool> IncrementalFsync { get; } = Declare.YesNo("aof-rewrite-incremental-fsync", true, "Sync a new base file as it grows, not only at its end.");

    public Setting<bool> KeepsHistory { get; } = Declare.YesNo("aof-disable-auto-gc", false, "Keep the files that a rewrite has replaced.", Hidden);

    private static void CheckName(string name, string setting, string kind)
    {
        if (name.Length == 0) throw new SettingException($"{setting} can't be empty");
        if (!AofManifest.IsPlainName(name)) throw new SettingException($"{setting} can't be a path, just a {kind}");
    }
}
