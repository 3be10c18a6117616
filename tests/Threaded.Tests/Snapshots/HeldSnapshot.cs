using Threaded.Engine.Data;
using Threaded.Persistence.Loading;
using Threaded.Persistence.Snapshots;
using Threaded.Tests.Support;

namespace Threaded.Tests.Snapshots;

/// <summary>A background snapshot into memory, whose sink takes one write only when the test says so.</summary>
internal sealed class HeldSnapshot : MemoryStream
{
    private readonly SemaphoreSlim _permits = new(0);
    private readonly TaskCompletionSource<Exception?> _ended = new();
    private int _writesBegun;
    private int _writesAllowed;

    public HeldSnapshot(TestServer server, Func<SnapshotRequest, SnapshotRequest>? adjust = null)
    {
        using var access = new BackgroundKeyspace(server.Context);
        using BackgroundKeyspace.Visit visit = access.EnterAll();
        var request = new SnapshotRequest(this) { Ended = _ended.SetResult };
        Snapshot = server.Context.Services.Get<SnapshotService>().TryStart(visit.Keyspace, adjust?.Invoke(request) ?? request)!;
    }

    public Snapshot Snapshot { get; }

    public bool HasEnded => _ended.Task.IsCompleted;

    public void AwaitSink() => Eventually.True(() => HasEnded || Volatile.Read(ref _writesBegun) > _writesAllowed, "the snapshot to reach the sink");

    public void AllowOneWrite()
    {
        _writesAllowed++;
        _permits.Release();
    }

    /// <summary>Lets it run to its end, and returns its failure.</summary>
    public Exception? Finish()
    {
        _permits.Release(1_000_000);
        Eventually.True(() => HasEnded, "the snapshot to end");
        return _ended.Task.Result;
    }

    /// <summary>Finishes it, and returns the digest of what it holds.</summary>
    public string Digest()
    {
        Assert.Null(Finish());
        using var other = new TestServer("--shards", "3");
        other.Context.Services.Get<RdbLoader>().Load(new MemoryStream(ToArray()), new LoadOptions());
        using RespClient client = other.Connect();
        return client.Run("DEBUG DIGEST");
    }

    public override void Write(byte[] buffer, int offset, int count)
    {
        Interlocked.Increment(ref _writesBegun);
        _permits.Wait();
        base.Write(buffer, offset, count);
    }

    // A test that fails must not leave the server waiting for the sink.
    protected override void Dispose(bool disposing)
    {
        _permits.Release(1_000_000);
        base.Dispose(disposing);
    }
}
