using Threaded.Persistence.Files;

namespace Threaded.Tests.Support;

/// <summary>
/// Real files under one folder, on a disk that can fill up, fail or stall an fsync, and lose power. It keeps track of which bytes
/// and names have been synced. As on Linux, the bytes of a failed fsync never reach the disk, although a later one succeeds.
/// </summary>
internal sealed class FaultyFileSystem : FileSystem
{
    public const string NoSpace = "No space left on device", IoError = "Input/output error";

    private readonly Lock _lock = new();
    private readonly string _root;
    private readonly Dictionary<string, Content> _files = [];
    private readonly Dictionary<string, Content> _syncedFiles = [];
    private readonly HashSet<string> _syncedFolders;
    private long _freeBytes = long.MaxValue;
    private int _syncs;

    /// <summary>What is in <paramref name="root"/> already counts as synced.</summary>
    public FaultyFileSystem(string root)
    {
        _root = root;
        _syncedFolders = [root, .. Directory.GetDirectories(root, "*", SearchOption.AllDirectories)];
        foreach (string path in Directory.GetFiles(root, "*", SearchOption.AllDirectories))
        {
            _syncedFiles[path] = _files[path] = new Content { Synced = [.. File.ReadAllBytes(path)] };
        }
    }

    /// <summary>How much more can be written. A write that does not fit is done in part, then fails.</summary>
    public long FreeBytes
    {
        set
        {
            lock (_lock) _freeBytes = value;
        }
    }

    /// <summary>Sees each change before it is made, as "create", "append", "truncate", "sync", "rename", "delete" or "sync-directory" and a path. It may wait, or throw.</summary>
    public Action<string, string>? Before { get; set; }

    public int Syncs => Volatile.Read(ref _syncs);

    /// <summary>Has one kind of change fail, for the paths that contain <paramref name="pathPart"/>.</summary>
    public void Fail(string operation, string pathPart = "") => Before = (name, path) =>
    {
        if (name == operation && path.Contains(pathPart)) throw new FileException(path, IoError);
    };

    /// <summary>Fills a folder with what a power loss now would leave. With <paramref name="luck"/>, files keep a random part of their unsynced bytes.</summary>
    public void CopyAfterPowerLoss(string target, Random? luck = null)
    {
        lock (_lock)
        {
            foreach ((string path, Content content) in _syncedFiles.Where(entry => _syncedFolders.Contains(Path.GetDirectoryName(entry.Key)!)))
            {
                Write(target, path, [.. content.Synced, .. content.Unsynced.Take(luck?.Next(content.Unsynced.Count + 1) ?? 0)]);
            }
        }
    }

    /// <summary>Fills a folder with what a crash of the process now would leave.</summary>
    public void CopyAfterCrash(string target)
    {
        lock (_lock)
        {
            foreach (string path in _files.Keys) Write(target, path, File.ReadAllBytes(path));
        }
    }

    public override DataFile Create(string path) => Change("create", path, () => new FaultyFile(this, base.Create(path), _files[path] = new Content()));

    public override DataFile OpenAppend(string path) =>
        FileExists(path) ? Change("open", path, () => new FaultyFile(this, base.OpenAppend(path), _files[path])) : Create(path);

    public override void Rename(string from, string to) => Change("rename", to, () =>
    {
        base.Rename(from, to);
        _files.Remove(from, out Content? content);
        return _files[to] = content!;
    });

    public override void Delete(string path) => Change("delete", path, () =>
    {
        base.Delete(path);
        return _files.Remove(path);
    });

    public override void SyncDirectory(string path) => Change("sync-directory", path, () =>
    {
        foreach (string name in _syncedFiles.Keys.Union(_files.Keys).Where(name => Path.GetDirectoryName(name) == path).ToArray())
        {
            if (_files.TryGetValue(name, out Content? content)) _syncedFiles[name] = content;
            else _syncedFiles.Remove(name);
        }
        _syncedFolders.UnionWith(Directory.GetDirectories(path));
        return true;
    });

    private T Change<T>(string operation, string path, Func<T> change)
    {
        Before?.Invoke(operation, path);
        lock (_lock) return change();
    }

    private void Write(string target, string path, byte[] bytes)
    {
        string copy = Path.Combine(target, Path.GetRelativePath(_root, path));
        Directory.CreateDirectory(Path.GetDirectoryName(copy)!);
        File.WriteAllBytes(copy, bytes);
    }

    private sealed class Content
    {
        public List<byte> Synced { get; init; } = [];

        public List<byte> Unsynced { get; } = [];
    }

    private sealed class FaultyFile(FaultyFileSystem disk, DataFile real, Content content) : DataFile(real.Path)
    {
        private long _length = real.Length;

        public override long Length => Volatile.Read(ref _length);

        public override int Read(long offset, Span<byte> into) => real.Read(offset, into);

        public override void Append(ReadOnlySpan<byte> bytes)
        {
            disk.Before?.Invoke("append", Path);
            lock (disk._lock)
            {
                if (real.Length > _length) Cut(_length);
                int fitting = (int)Math.Min(bytes.Length, disk._freeBytes);
                disk._freeBytes -= fitting;
                real.Append(bytes[..fitting]);
                content.Unsynced.AddRange(bytes[..fitting]);
                if (fitting < bytes.Length) throw new FileException(Path, NoSpace);
                Volatile.Write(ref _length, real.Length);
            }
        }

        public override void Truncate(long length) => disk.Change("truncate", Path, () => Cut(length));

        public override void Sync()
        {
            // Only what was written before the call is covered.
            long covered = Length;
            bool succeeded = false;
            try
            {
                disk.Before?.Invoke("sync", Path);
                succeeded = true;
            }
            finally
            {
                lock (disk._lock)
                {
                    int count = (int)Math.Clamp(covered - content.Synced.Count, 0, content.Unsynced.Count);
                    content.Synced.AddRange(succeeded ? content.Unsynced.Take(count) : new byte[count]);
                    content.Unsynced.RemoveRange(0, count);
                    disk._syncs++;
                }
            }
        }

        public override void Dispose() => real.Dispose();

        private long Cut(long length)
        {
            real.Truncate(length);
            int unsyncedKept = (int)Math.Max(0, length - content.Synced.Count);
            content.Unsynced.RemoveRange(unsyncedKept, content.Unsynced.Count - unsyncedKept);
            if (length < content.Synced.Count) content.Synced.RemoveRange((int)length, content.Synced.Count - (int)length);
            return _length = length;
        }
    }
}
