using Threaded.Persistence.Files;
using Threaded.Server;
using Threaded.Tests.Support;

namespace Threaded.Tests.Reliability;

/// <summary>A server whose disk is copied, as a crash and as a power loss would leave it, before each of its file operations.</summary>
internal sealed class DiskSteps : IDisposable
{
    private readonly TempDirectory _folder = new();
    private readonly List<(string Step, TempDirectory Copy)> _copies = [];

    public DiskSteps(params string[] arguments)
    {
        Disk = new FaultyFileSystem(_folder.Path);
        Server = new TestServer(new ServerOptions { Arguments = ["--dir", _folder.Path, .. arguments], ReplaceServices = services => services.Add<FileSystem>(Disk) });
        Client = Server.Connect();
    }

    public FaultyFileSystem Disk { get; }

    public TestServer Server { get; }

    public RespClient Client { get; }

    public void StartCopying(Random luck) => Disk.Before = (operation, path) =>
    {
        lock (_copies)
        {
            Copy($"a crash before {operation} {path}", Disk.CopyAfterCrash);
            Copy($"a power loss before {operation} {path}", target => Disk.CopyAfterPowerLoss(target, luck));
        }
    };

    /// <summary>Has the operation with this number, from now, fail. The result says whether it has been reached.</summary>
    public Func<bool> FailAt(int step)
    {
        int steps = 0;
        Disk.Before = (_, path) =>
        {
            if (Interlocked.Increment(ref steps) == step + 1) throw new FileException(path, FaultyFileSystem.IoError);
        };
        return () => Volatile.Read(ref steps) > step;
    }

    /// <summary>A server started on any copy has one of the digests, and each digest is met.</summary>
    public void ExpectEachCopyToHold(string[] digests, params string[] arguments)
    {
        Disk.Before = null;
        HashSet<string> met = [];
        lock (_copies)
        {
            foreach ((string step, TempDirectory copy) in _copies)
            {
                string digest = DigestOf(copy, arguments);
                Assert.True(digests.Contains(digest), $"After {step} the data is neither the old nor the new.");
                met.Add(digest);
            }
        }
        Assert.Equal(digests.Order(), met.Order());
    }

    public string DigestAfterPowerLoss(params string[] arguments)
    {
        using var copy = new TempDirectory();
        Disk.CopyAfterPowerLoss(copy.Path);
        return DigestOf(copy, arguments);
    }

    public void Dispose()
    {
        Disk.Before = null;
        Client.Dispose();
        Server.Dispose();
        _folder.Dispose();
        foreach ((_, TempDirectory copy) in _copies) copy.Dispose();
    }

    private static string DigestOf(TempDirectory copy, string[] arguments)
    {
        using var restarted = new TestServer(["--dir", copy.Path, "--io-threads", "1", "--shards", "1", .. arguments]);
        using RespClient client = restarted.Connect();
        return client.Run("DEBUG DIGEST");
    }

    private void Copy(string step, Action<string> fill)
    {
        _copies.Add((step, new TempDirectory()));
        fill(_copies[^1].Copy.Path);
    }
}
