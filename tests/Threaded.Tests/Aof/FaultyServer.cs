using Threaded.Persistence.Files;
using Threaded.Server;
using Threaded.Tests.Support;

namespace Threaded.Tests.Aof;

/// <summary>A server with the AOF on, a disk that can fail, a clock that stands still, and one client.</summary>
internal sealed class FaultyServer : IDisposable
{
    private readonly TempDirectory _folder = new();
    private readonly ManualResetEventSlim _diskGoesOn = new(true);
    private int _stalled;

    public FaultyServer(params string[] arguments)
    {
        Disk = new FaultyFileSystem(_folder.Path);
        Server = new TestServer(new ServerOptions
        {
            Arguments = ["--dir", _folder.Path, "--appendonly", "yes", .. arguments],
            Clock = Clock,
            ReplaceServices = services => services.Add<FileSystem>(Disk),
        });
        Client = Server.Connect();
    }

    public FaultyFileSystem Disk { get; }

    public ManualClock Clock { get; } = new();

    public TestServer Server { get; }

    public RespClient Client { get; }

    public string Directory => _folder.Path;

    /// <summary>Has one kind of change wait for <see cref="Unstall"/>.</summary>
    public void Stall(string operation, string pathPart)
    {
        _diskGoesOn.Reset();
        Disk.Before = (name, path) =>
        {
            if (name != operation || !path.Contains(pathPart)) return;
            Interlocked.Increment(ref _stalled);
            _diskGoesOn.Wait();
            Interlocked.Decrement(ref _stalled);
        };
    }

    public void WaitUntilStalled() => Eventually.True(() => Volatile.Read(ref _stalled) > 0, "the disk to be reached");

    public void Unstall()
    {
        Disk.Before = null;
        _diskGoesOn.Set();
    }

    /// <summary>Checks a transcript against a server started on what a power loss now would leave.</summary>
    public void ExpectAfterPowerLoss(string transcript) => ExpectAfter(target => Disk.CopyAfterPowerLoss(target), client => client.Expect(transcript));

    public void ExpectAfterCrash(string transcript) => ExpectAfter(Disk.CopyAfterCrash, client => client.Expect(transcript));

    public static void ExpectAfter(Action<string> copy, Action<RespClient> check)
    {
        using var after = new TempDirectory();
        copy(after.Path);
        using TestServer restarted = AofFiles.Open(after.Path, "--io-threads", "1", "--shards", "1");
        using RespClient client = restarted.Connect();
        check(client);
    }

    public void Dispose()
    {
        Unstall();
        Client.Dispose();
        Server.Dispose();
        _folder.Dispose();
        _diskGoesOn.Dispose();
    }
}
