using Threaded.Io;
using static Threaded.Configuration.SettingTraits;

namespace Threaded.Engine.Runtime;

/// <summary>The settings of the request path.</summary>
internal sealed class CoreSettings : ISettingGroup
{
    private const int MaxThreads = 128;
    private const int ShardsPerThread = 8;
    private const long Megabyte = 1024 * 1024;

    public Setting<IoBackend> IoBackend { get; } = new(
        "io-backend", Io.IoBackend.Auto, "The transport: `auto` takes the first of `uring`, `epoll` and `dotnetty` that works.",
        (words, _) => Enum.GetValues<IoBackend>().Where(backend => NameOf(backend).Equals(words[0], StringComparison.OrdinalIgnoreCase)).Cast<IoBackend?>().SingleOrDefault()
            ?? throw new SettingException("argument(s) must be one of the following: auto, uring, epoll, dotnetty"),
        NameOf, Immutable);

    public Setting<int> IoThreads { get; } = Declare.Integer(
        "io-threads", Math.Min(Environment.ProcessorCount, MaxThreads), 1, MaxThreads,
        "Threads that own connections and run their commands. The default is the number of cores available to the process.", Immutable);

    public Setting<int> WorkerThreads { get; } = Declare.Integer(
        "worker-threads", 0, 0, MaxThreads, "Threads that run commands for the IO threads. With 0, which is faster, IO threads run them.", Immutable);

    public Setting<int> Shards { get; } = Declare.Integer(
        "shards", 0, 0, ShardSet.MaxShards, "Parts of the keyspace that can be used at the same time. 0 means eight for each thread that runs commands.", Immutable);

    public Setting<int> Databases { get; } = Declare.Integer("databases", 16, 1, 16 * 1024, "The number of databases.", Immutable);

    public Setting<bool> ClusterEnabled { get; } = Declare.YesNo("cluster-enabled", false, "Run as a node of a Redis Cluster, which has one database.", Immutable);

    public Setting<long> ProtoMaxBulkBytes { get; } = Declare.Bytes(
        "proto-max-bulk-len", 512 * Megabyte, Megabyte, long.MaxValue, "The longest argument or string. Nothing over 2 GB is possible, whatever this says.");

    public Setting<long> QueryBufferLimitBytes { get; } = Declare.Bytes(
        "client-query-buffer-limit", 1024 * Megabyte, Megabyte, long.MaxValue, "The most unprocessed input that one client may have.");

    public Setting<int> Hz { get; } = new(
        "hz", 10, "Background cycles a second, from 1 to 500.",
        (words, _) => (int)Math.Clamp(Declare.InRange(Declare.ParseInteger(words[0]), 0, int.MaxValue), 1, 500), value => $"{value}");

    public Setting<int> ActiveExpireEffort { get; } = Declare.Integer(
        "active-expire-effort", 1, 1, 10, "Higher values spend more time on finding expired keys that nobody asks for.");

    public Setting<bool> LazyFreeExpire { get; } = Declare.YesNo("lazyfree-lazy-expire", false, "Free expired collections in the background.");

    public Setting<bool> LazyFreeServerDel { get; } = Declare.YesNo("lazyfree-lazy-server-del", false, "Free overwritten collections in the background.");

    public Setting<bool> LazyFreeUserDel { get; } = Declare.YesNo("lazyfree-lazy-user-del", false, "Make DEL act as UNLINK.");

    public Setting<bool> LazyFreeUserFlush { get; } = Declare.YesNo("lazyfree-lazy-user-flush", false, "Make FLUSHDB and FLUSHALL default to ASYNC.");

    /// <summary>Files are named relative to it. The process's own working directory never changes, so servers can share a process.</summary>
    public Setting<string> Directory { get; } = new(
        "dir", Environment.CurrentDirectory, "The directory for data files, and the base of relative paths.",
        (words, current) => ExistingDirectory(Path.Combine(current, words[0])), path => path, Protected | NotWhileLoading);

    /// <summary>The longest string that a command may build.</summary>
    public int MaxStringBytes => (int)Math.Min(ProtoMaxBulkBytes.Value, Array.MaxLength);

    public int ShardCount => Shards.Value > 0
        ? Shards.Value
        : Math.Min(ShardSet.MaxShards, ShardsPerThread * (WorkerThreads.Value > 0 ? WorkerThreads.Value : IoThreads.Value));

    public static string NameOf(IoBackend backend) => backend.ToString().ToLowerInvariant();

    public string PathOf(string file) => Path.Combine(Directory.Value, file);

    private static string ExistingDirectory(string path) => System.IO.Directory.Exists(path)
        ? Path.TrimEndingDirectorySeparator(Path.GetFullPath(path))
        : throw new SettingException("No such file or directory");
}
